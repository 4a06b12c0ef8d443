# promtool test rules tests/monitoring/alerts_test.yml
rule_files: [../../conf/monitoring/alerts.yml]
evaluation_interval: 1m

tests:
  - name: a site that is down raises one alert, and a short outage none
    interval: 1m
    input_series:
      - {series: 'farwire_peer_up{peer="dead"}', values: '1 0x70'}
      - {series: 'farwire_peer_up{peer="blip"}', values: '1x6 0 0 1x60'}
      - {series: 'farwire_peer_fault{peer="dead",kind="site_fault"}', values: '1x70'}
      - {series: 'farwire_slave_fault{peer="dead",port="bus",address="1",kind="slave_down"}', values: '1x70'}
      - {series: 'farwire_peer_polls_total{peer="dead"}', values: '0+60x70'}
      - {series: 'farwire_peer_answers_total{peer="dead"}', values: '0x70'}
    alert_rule_test:
      - eval_time: 8m
        alertname: FarwireSiteDown
        exp_alerts:
          - exp_labels: {severity: critical, peer: dead}
            exp_annotations: {summary: "Site dead is down"}
      - eval_time: 65m
        alertname: FarwireSiteFault
        exp_alerts: []
      - eval_time: 65m
        alertname: FarwireSlaveFault
        exp_alerts: []
      - eval_time: 65m
        alertname: FarwirePollsMissed
        exp_alerts: []

  - name: a site that is up may still be in trouble
    interval: 1m
    input_series:
      - {series: 'farwire_peer_up{peer="a"}', values: '1x70'}
      - {series: 'farwire_peer_up{peer="idle"}', values: '1x70'}
      - {series: 'farwire_peer_on_backup_link{peer="a"}', values: '1x70'}
      - {series: 'farwire_peer_fault{peer="a",kind="peer_on_backup"}', values: '1x70'}
      - {series: 'farwire_peer_fault{peer="a",kind="site_fault"}', values: '1x70'}
      - {series: 'farwire_slave_fault{peer="a",port="bus",address="7",kind="slave_down"}', values: '1x70'}
      - {series: 'farwire_peer_polls_total{peer="a"}', values: '0+100x70'}
      - {series: 'farwire_peer_answers_total{peer="a"}', values: '0+85x70'}
      - {series: 'farwire_peer_polls_total{peer="idle"}', values: '0x70'}
      - {series: 'farwire_peer_answers_total{peer="idle"}', values: '0x70'}
    alert_rule_test:
      - eval_time: 10m
        alertname: FarwireSiteOnBackupLink
        exp_alerts: []
      - eval_time: 20m
        alertname: FarwireSiteOnBackupLink
        exp_alerts:
          - exp_labels: {severity: warning, peer: a}
            exp_annotations: {summary: "Site a is on its backup link"}
      - eval_time: 20m
        alertname: FarwireSiteFault
        exp_alerts:
          - exp_labels: {severity: warning, peer: a, kind: site_fault}
            exp_annotations: {summary: "Site a reports site_fault"}
      - eval_time: 20m
        alertname: FarwireSlaveFault
        exp_alerts:
          - exp_labels: {severity: warning, peer: a, port: bus, address: "7", kind: slave_down}
            exp_annotations: {summary: "Slave 7 on bus reports slave_down"}
      - eval_time: 65m
        alertname: FarwirePollsMissed
        exp_alerts:
          - exp_labels: {severity: warning, peer: a}
            exp_annotations: {summary: "Site a answers 85% of its polls"}

  - name: the centre's own troubles
    interval: 1m
    input_series:
      - {series: 'up{job="farwire",instance="c"}', values: '0x20'}
      - {series: 'up{job="other",instance="d"}', values: '0x20'}
      - {series: 'farwire_uptime_seconds{instance="c"}', values: '50 5 50 5 50 5 65+60x14'}
      - {series: 'farwire_fault{node="c",kind="history_failing"}', values: '1x20'}
      - {series: 'farwire_port_up{port="bus"}', values: '0x20'}
      - {series: 'farwire_port_fault{port="bus",kind="port_down"}', values: '1x20'}
      - {series: 'farwire_port_fault{port="two",kind="port_noisy"}', values: '1x20'}
      - {series: 'farwire_link_up{link="wan"}', values: '0x20'}
      - {series: 'farwire_link_fault{link="wan",kind="link_down"}', values: '1x20'}
      - {series: 'farwire_link_fault{link="air",kind="channel_full"}', values: '1x20'}
    alert_rule_test:
      - eval_time: 15m
        alertname: FarwireRelayDown
        exp_alerts:
          - exp_labels: {severity: critical, job: farwire, instance: c}
            exp_annotations: {summary: "The relay at c does not answer"}
      - eval_time: 15m
        alertname: FarwireRelayRestarting
        exp_alerts:
          - exp_labels: {severity: warning, instance: c}
            exp_annotations: {summary: "The relay at c keeps restarting"}
      - eval_time: 15m
        alertname: FarwireRelayFault
        exp_alerts:
          - exp_labels: {severity: warning, node: c, kind: history_failing}
            exp_annotations: {summary: "Relay c reports history_failing"}
      - eval_time: 15m
        alertname: FarwirePortDown
        exp_alerts:
          - exp_labels: {severity: critical, port: bus}
            exp_annotations: {summary: "Port bus is down"}
      - eval_time: 15m
        alertname: FarwireLinkDown
        exp_alerts:
          - exp_labels: {severity: critical, link: wan}
            exp_annotations: {summary: "Link wan is down"}
      - eval_time: 15m
        alertname: FarwirePortFault
        exp_alerts:
          - exp_labels: {severity: warning, port: two, kind: port_noisy}
            exp_annotations: {summary: "Port two reports port_noisy"}
      - eval_time: 15m
        alertname: FarwireLinkFault
        exp_alerts:
          - exp_labels: {severity: warning, link: air, kind: channel_full}
            exp_annotations: {summary: "Link air reports channel_full"}

  - name: a site that is left on the old wire version
    interval: 4m
    input_series:
      - {series: 'farwire_peer_wire_version{peer="old"}', values: '1x400'}
      - {series: 'farwire_peer_wire_version{peer="new"}', values: '2x400'}
    alert_rule_test:
      - eval_time: 25h
        alertname: FarwireOldWireVersion
        exp_alerts:
          - exp_labels: {severity: info, peer: old}
            exp_annotations: {summary: "Site old speaks wire version 1: upgrade it"}
