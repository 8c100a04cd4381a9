apiVersion: 1
providers:
  - {name: foamd, type: file, options: {path: /etc/grafana/dashboards}}
