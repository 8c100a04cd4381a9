# foamd, Prometheus and Grafana, published on loopback. From this folder:
#   mkdir -m 700 secrets
#   for name in token read-token grafana-password; do openssl rand -hex 32 > secrets/$name; done
#   docker compose up
services:
  foamd:
    build: ..
    image: foamd
    command: [--token-file, /run/secrets/token, --read-token-file, /run/secrets/read-token, --log-json]
    secrets: [token, read-token]
    volumes: [foams:/data]
    ports: ["127.0.0.1:7470:7470", "127.0.0.1:7471:7471"]
    stop_grace_period: 15s
    restart: unless-stopped
  prometheus:
    image: prom/prometheus:v2.53.0
    secrets: [read-token]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - metrics:/prometheus
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped
  grafana:
    image: grafana/grafana:11.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
    secrets: [grafana-password]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/foamd.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/foamd.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/foamd.json:ro
    ports: ["127.0.0.1:3000:3000"]
    restart: unless-stopped
secrets:
  token: {file: secrets/token}
  read-token: {file: secrets/read-token}
  grafana-password: {file: secrets/grafana-password}
volumes:
  foams:
  metrics:
