# Scrapes the aodvd on this machine. For other nodes, set metrics.listen there to
# an address that can be reached, and add it to the targets.
global:
  scrape_interval: 15s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: aodvd
    static_configs:
      - targets: ["127.0.0.1:9654"]
