# Prometheus alert rules for a centre. List this file under `rule_files`, and scrape the relay's
# `http` address in a job called "farwire".
groups:
  - name: farwire
    rules:
      - alert: FarwireRelayDown
        expr: up{job="farwire"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The relay at {{ $labels.instance }} does not answer"

      - alert: FarwireRelayRestarting
        expr: resets(farwire_uptime_seconds[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "The relay at {{ $labels.instance }} keeps restarting"

      - alert: FarwireRelayFault
        expr: farwire_fault == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Relay {{ $labels.node }} reports {{ $labels.kind }}"

      - alert: FarwirePortDown
        expr: farwire_port_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Port {{ $labels.port }} is down"

      - alert: FarwireLinkDown
        expr: farwire_link_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Link {{ $labels.link }} is down"

      - alert: FarwirePortFault
        expr: farwire_port_fault{kind!="port_down"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} reports {{ $labels.kind }}"

      # A full channel and used-up air time are among these.
      - alert: FarwireLinkFault
        expr: farwire_link_fault{kind!="link_down"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} reports {{ $labels.kind }}"

      - alert: FarwireSiteDown
        expr: farwire_peer_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Site {{ $labels.peer }} is down"

      - alert: FarwireSiteOnBackupLink
        expr: farwire_peer_on_backup_link == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Site {{ $labels.peer }} is on its backup link"

      - alert: FarwireSiteFault
        expr: |
          farwire_peer_fault{kind!~"peer_down|peer_on_backup"} == 1
            and ignoring (kind) farwire_peer_up == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Site {{ $labels.peer }} reports {{ $labels.kind }}"

      # A site that is down has its own alert, so its slaves and polls raise none.
      - alert: FarwireSlaveFault
        expr: |
          farwire_slave_fault == 1
            unless on (instance, peer) farwire_peer_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Slave {{ $labels.address }} on {{ $labels.port }} reports {{ $labels.kind }}"

      - alert: FarwirePollsMissed
        expr: |
          rate(farwire_peer_answers_total[30m]) / rate(farwire_peer_polls_total[30m]) < 0.95
            and farwire_peer_up == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Site {{ $labels.peer }} answers {{ $value | humanizePercentage }} of its polls"

      - alert: FarwireOldWireVersion
        expr: farwire_peer_wire_version < 2
        for: 1d
        labels: {severity: info}
        annotations:
          summary: "Site {{ $labels.peer }} speaks wire version 1: upgrade it"
