# Scrapes the nodes of a mesh, each under its name. Set metrics.listen to :9654 on
# each, and write the list beside this file whenever the team changes:
#
#   aodvctl nodes --prometheus >nodes.new && mv nodes.new aodvd-nodes.json
#
# Then take out static_configs, which scrapes the aodvd on this machine alone.
global:
  scrape_interval: 15s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: aodvd
    file_sd_configs:
      - files: [aodvd-nodes*.json]
    static_configs:
      - targets: ["127.0.0.1:9654"]
