apiVersion: 1
providers:
  - name: Wearline
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
