# burnwatch, Prometheus, Alertmanager and Grafana on one host. Run ./make-secrets.sh first.
# Every port is published on loopback only.
services:
  burnwatch:
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    environment: {BURNWATCH_CONFIG: /etc/burnwatch/config.yaml}
    ports: ["127.0.0.1:9718:9718"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    secrets: [admin-token, metrics-token]
    volumes:
      - ./burnwatch.yaml:/etc/burnwatch/config.yaml:ro
      - burnwatch:/var/lib/burnwatch

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=1y
    ports: ["127.0.0.1:9090:9090"]
    secrets: [metrics-token]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    secrets: [grafana-password]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/burnwatch-dashboards/overview.json
      # Each of these stops calls from Grafana, or from its page, to servers that are not yours.
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_ANALYTICS_FEEDBACK_LINKS_ENABLED: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PLUGIN_ADMIN_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED: "true"
      GF_SECURITY_DISABLE_GRAVATAR: "true"
      GF_SNAPSHOTS_EXTERNAL_ENABLED: "false"
    volumes:
      - ./grafana/datasources.yml:/etc/grafana/provisioning/datasources/burnwatch.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/burnwatch.yml:ro
      - ../../dashboards:/etc/burnwatch-dashboards:ro
      - grafana:/var/lib/grafana

secrets:
  admin-token: {file: secrets/admin-token}
  metrics-token: {file: secrets/metrics-token}
  grafana-password: {file: secrets/grafana-password}

volumes:
  burnwatch:
  prometheus:
  alertmanager:
  grafana:
