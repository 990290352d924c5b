# Alert rules for aodvd. Test them with: promtool test rules alerts_test.yml
groups:
  - name: aodvd
    rules:
      - alert: AodvdDown
        expr: up{job="aodvd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: aodvd on {{ $labels.instance }} does not answer
          description: Run `systemctl status aodvd` there. The route to it may also be broken.
      - alert: AodvdNotRouting
        expr: aodvd_routing == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: aodvd on {{ $labels.instance }} is not routing
          description: Run `aodvctl doctor` there.
      - alert: AodvdInterfaceDown
        expr: aodvd_interface_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: aodvd on {{ $labels.instance }} has an interface down
          description: Run `aodvctl doctor` there.
      - alert: AodvdRestarting
        expr: resets(aodvd_uptime_seconds[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: aodvd on {{ $labels.instance }} keeps restarting
          description: See `journalctl -u aodvd` there.
      - alert: AodvdDiscoveriesFailing
        expr: increase(aodvd_discoveries_failed_total[10m]) >= 5 and rate(aodvd_discoveries_failed_total[10m]) > 0.5 * rate(aodvd_discoveries_total[10m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: aodvd on {{ $labels.instance }} finds no route in most discoveries
          description: The mesh may be split, or a program may be calling a node that is off. See `aodvctl monitor`.
      - alert: AodvdLinksFlapping
        expr: sum without (detector) (rate(aodvd_link_breaks_total[10m])) * 60 > 6
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: aodvd on {{ $labels.instance }} loses more than 6 links a minute
          description: A neighbour may be at the edge of range. See `aodvctl monitor`.
      - alert: AodvdLimitReached
        expr: rate(aodvd_drops_total{reason=~"table_full|queue_full"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: aodvd on {{ $labels.instance }} keeps dropping for lack of room
          description: Look for a flood or a scan of the mesh with `aodvctl monitor`.
      - alert: AodvdFlooded
        expr: increase(aodvd_guard_bans_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: aodvd on {{ $labels.instance }} has banned a node for flooding
          description: See `aodvctl blacklist` there.
      - alert: AodvdAuthFailing
        expr: sum without (reason) (rate(aodvd_auth_refused_total{reason=~"unsigned|wrong_key"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: aodvd on {{ $labels.instance }} hears a node with another key or none
          description: Run `aodvctl doctor` there.
      - alert: AodvdDropperMarked
        expr: increase(aodvd_watchdog_marks_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: aodvd on {{ $labels.instance }} has marked a neighbour for dropping data
          description: See `aodvctl neighbors` there, and run `aodvctl doctor` on the marked node.
      - alert: AodvdDuplicateAddress
        expr: aodvd_duplicate_addresses > 0
        labels: {severity: critical}
        annotations:
          summary: aodvd on {{ $labels.instance }} knows of two nodes with one address
          description: Run `aodvctl doctor` there, which names both.
      - alert: AodvdFaultActive
        expr: aodvd_fault_active == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: aodvd on {{ $labels.instance }} misbehaves on purpose
          description: If the experiment is over, run `aodvctl fault clear` there.
      - alert: AodvdPoorLink
        expr: min without (direction) (aodvd_neighbor_quality) <= 0.75 and aodvd_neighbor_in_use == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: aodvd on {{ $labels.instance }} sends data over a poor link to {{ $labels.neighbor }}
          description: Move the two closer, or put a relay between them. See `aodvctl nodes --survey`.
      - alert: AodvdSettingsNotInForce
        expr: aodvd_settings_state{state=~"fallback|undone"} == 1
        labels: {severity: warning}
        annotations:
          summary: aodvd on {{ $labels.instance }} does not run on the settings in its files
          description: Run `aodvctl status` there, which says why.
      - alert: AodvdAcceptsUnsigned
        expr: aodvd_auth_accepts_unsigned == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: aodvd on {{ $labels.instance }} has a key that keeps nobody out
          description: Once every node has the key, turn auth.accept_unsigned off.
