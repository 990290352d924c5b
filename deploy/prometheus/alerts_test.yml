# In each test the node "bad" must raise the alert, and "good" must not.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="aodvd",instance="bad"}', values: 0x30}
      - {series: 'up{job="aodvd",instance="good"}', values: 1x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdDown
        exp_alerts:
          - exp_labels: {severity: critical, job: aodvd, instance: bad}
            exp_annotations:
              summary: aodvd on bad does not answer
              description: Run `systemctl status aodvd` there. The route to it may also be broken.
  - interval: 1m
    input_series:
      - {series: 'aodvd_routing{job="aodvd",instance="bad"}', values: 0x30}
      - {series: 'aodvd_routing{job="aodvd",instance="good"}', values: 1x18 0 1x10}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdNotRouting
        exp_alerts:
          - exp_labels: {severity: critical, job: aodvd, instance: bad}
            exp_annotations:
              summary: aodvd on bad is not routing
              description: Run `aodvctl doctor` there.
  - interval: 1m
    input_series:
      - {series: 'aodvd_interface_up{job="aodvd",instance="bad",interface="wlan0"}', values: 0x30}
      - {series: 'aodvd_interface_up{job="aodvd",instance="good",interface="wlan0"}', values: 1x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdInterfaceDown
        exp_alerts:
          - exp_labels: {severity: warning, job: aodvd, instance: bad, interface: wlan0}
            exp_annotations:
              summary: aodvd on bad has an interface down
              description: Run `aodvctl doctor` there.
  - interval: 1m
    input_series:
      - {series: 'aodvd_uptime_seconds{job="aodvd",instance="bad"}', values: 0+60x4 0+60x4 0+60x4 0+60x15}
      - {series: 'aodvd_uptime_seconds{job="aodvd",instance="good"}', values: 0+60x9 0+60x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdRestarting
        exp_alerts:
          - exp_labels: {severity: warning, job: aodvd, instance: bad}
            exp_annotations:
              summary: aodvd on bad keeps restarting
              description: See `journalctl -u aodvd` there.
  - interval: 1m
    input_series:
      - {series: 'aodvd_discoveries_failed_total{job="aodvd",instance="bad"}', values: 0+8x30}
      - {series: 'aodvd_discoveries_failed_total{job="aodvd",instance="good"}', values: 0+2x30}
      - {series: 'aodvd_discoveries_total{job="aodvd",instance="bad"}', values: 0+10x30}
      - {series: 'aodvd_discoveries_total{job="aodvd",instance="good"}', values: 0+10x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdDiscoveriesFailing
        exp_alerts:
          - exp_labels: {severity: warning, job: aodvd, instance: bad}
            exp_annotations:
              summary: aodvd on bad finds no route in most discoveries
              description: The mesh may be split, or a program may be calling a node that is off. See `aodvctl monitor`.
  - interval: 1m
    input_series:
      - {series: 'aodvd_link_breaks_total{job="aodvd",instance="bad",detector="ack"}', values: 0+5x30}
      - {series: 'aodvd_link_breaks_total{job="aodvd",instance="good",detector="ack"}', values: 0+1x30}
      - {series: 'aodvd_link_breaks_total{job="aodvd",instance="bad",detector="hello"}', values: 0+5x30}
      - {series: 'aodvd_link_breaks_total{job="aodvd",instance="good",detector="hello"}', values: 0+1x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdLinksFlapping
        exp_alerts:
          - exp_labels: {severity: warning, job: aodvd, instance: bad}
            exp_annotations:
              summary: aodvd on bad loses more than 6 links a minute
              description: A neighbour may be at the edge of range. See `aodvctl monitor`.
  - interval: 1m
    input_series:
      - {series: 'aodvd_drops_total{job="aodvd",instance="bad",reason="table_full"}', values: 0+5x30}
      - {series: 'aodvd_drops_total{job="aodvd",instance="good",reason="table_full"}', values: 5x30}
      - {series: 'aodvd_drops_total{job="aodvd",instance="bad",reason="duplicate"}', values: 0+99x30}
      - {series: 'aodvd_drops_total{job="aodvd",instance="good",reason="duplicate"}', values: 0+99x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdLimitReached
        exp_alerts:
          - exp_labels: {severity: warning, job: aodvd, instance: bad, reason: table_full}
            exp_annotations:
              summary: aodvd on bad keeps dropping for lack of room
              description: Look for a flood or a scan of the mesh with `aodvctl monitor`.
  - interval: 1m
    input_series:
      - {series: 'aodvd_guard_bans_total{job="aodvd",instance="bad"}', values: 0x14 1x15}
      - {series: 'aodvd_guard_bans_total{job="aodvd",instance="good"}', values: 1x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdFlooded
        exp_alerts:
          - exp_labels: {severity: warning, job: aodvd, instance: bad}
            exp_annotations:
              summary: aodvd on bad has banned a node for flooding
              description: See `aodvctl blacklist` there.
  - interval: 1m
    input_series:
      - {series: 'aodvd_auth_refused_total{job="aodvd",instance="bad",reason="wrong_key"}', values: 0+5x30}
      - {series: 'aodvd_auth_refused_total{job="aodvd",instance="good",reason="wrong_key"}', values: 5x30}
      - {series: 'aodvd_auth_refused_total{job="aodvd",instance="bad",reason="replayed"}', values: 0x30}
      - {series: 'aodvd_auth_refused_total{job="aodvd",instance="good",reason="replayed"}', values: 0+1x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdAuthFailing
        exp_alerts:
          - exp_labels: {severity: warning, job: aodvd, instance: bad}
            exp_annotations:
              summary: aodvd on bad hears a node with another key or none
              description: Run `aodvctl doctor` there.
  - interval: 1m
    input_series:
      - {series: 'aodvd_watchdog_marks_total{job="aodvd",instance="bad"}', values: 0x14 1x15}
      - {series: 'aodvd_watchdog_marks_total{job="aodvd",instance="good"}', values: 1x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdDropperMarked
        exp_alerts:
          - exp_labels: {severity: warning, job: aodvd, instance: bad}
            exp_annotations:
              summary: aodvd on bad has marked a neighbour for dropping data
              description: See `aodvctl neighbors` there, and run `aodvctl doctor` on the marked node.
  - interval: 1m
    input_series:
      - {series: 'aodvd_fault_active{job="aodvd",instance="bad"}', values: 1x30}
      - {series: 'aodvd_fault_active{job="aodvd",instance="good"}', values: 0x14 1x15}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdFaultActive
        exp_alerts:
          - exp_labels: {severity: warning, job: aodvd, instance: bad}
            exp_annotations:
              summary: aodvd on bad misbehaves on purpose
              description: If the experiment is over, run `aodvctl fault clear` there.
  - interval: 1m
    input_series:
      - {series: 'aodvd_duplicate_addresses{job="aodvd",instance="bad"}', values: 0x14 1x15}
      - {series: 'aodvd_duplicate_addresses{job="aodvd",instance="good"}', values: 1x14 0x15}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdDuplicateAddress
        exp_alerts:
          - exp_labels: {severity: critical, job: aodvd, instance: bad}
            exp_annotations:
              summary: aodvd on bad knows of two nodes with one address
              description: Run `aodvctl doctor` there, which names both.
  - interval: 1m
    input_series:
      - {series: 'aodvd_neighbor_quality{job="aodvd",instance="bad",interface="wlan0",neighbor="pi4",direction="in"}', values: 1x30}
      - {series: 'aodvd_neighbor_quality{job="aodvd",instance="bad",interface="wlan0",neighbor="pi4",direction="out"}', values: 0.6x30}
      - {series: 'aodvd_neighbor_in_use{job="aodvd",instance="bad",interface="wlan0",neighbor="pi4"}', values: 1x30}
      - {series: 'aodvd_neighbor_quality{job="aodvd",instance="good",interface="wlan0",neighbor="pi4",direction="out"}', values: 0.6x30}
      - {series: 'aodvd_neighbor_in_use{job="aodvd",instance="good",interface="wlan0",neighbor="pi4"}', values: 0x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdPoorLink
        exp_alerts:
          - exp_labels: {severity: warning, job: aodvd, instance: bad, interface: wlan0, neighbor: pi4}
            exp_annotations:
              summary: aodvd on bad sends data over a poor link to pi4
              description: Move the two closer, or put a relay between them. See `aodvctl nodes --survey`.
  - interval: 1m
    input_series:
      - {series: 'aodvd_settings_state{job="aodvd",instance="bad",state="fallback"}', values: 1x30}
      - {series: 'aodvd_settings_state{job="aodvd",instance="good",state="fallback"}', values: 0x30}
      - {series: 'aodvd_settings_state{job="aodvd",instance="good",state="trial"}', values: 1x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: AodvdSettingsNotInForce
        exp_alerts:
          - exp_labels: {severity: warning, job: aodvd, instance: bad, state: fallback}
            exp_annotations:
              summary: aodvd on bad does not run on the settings in its files
              description: Run `aodvctl status` there, which says why.
  - interval: 1m
    input_series:
      - {series: 'aodvd_auth_accepts_unsigned{job="aodvd",instance="bad"}', values: 1x70}
      - {series: 'aodvd_auth_accepts_unsigned{job="aodvd",instance="good"}', values: 0x30 1x40}
    alert_rule_test:
      - eval_time: 65m
        alertname: AodvdAcceptsUnsigned
        exp_alerts:
          - exp_labels: {severity: warning, job: aodvd, instance: bad}
            exp_annotations:
              summary: aodvd on bad has a key that keeps nobody out
              description: Once every node has the key, turn auth.accept_unsigned off.
