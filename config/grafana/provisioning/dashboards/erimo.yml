apiVersion: 1
providers:
  - name: Erimo
    folder: Erimo
    type: file
    options:
      path: /etc/grafana/dashboards
