global:
  scrape_interval: 15s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: foamd
    authorization:
      credentials_file: /run/secrets/read-token
    static_configs:
      - targets: ["foamd:7471"]
