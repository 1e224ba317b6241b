# Prometheus in agent mode on a vantage, in place of vmagent. It probes through blackbox_exporter on
# loopback, and pushes the results to burnwatch. docs/sources.md has the commands that go with it.
global:
  scrape_interval: 5m
  scrape_timeout: 30s

scrape_configs:
  - job_name: mirrors
    metrics_path: /probe
    params: {module: [mirror]}
    # The units in service and the canaries: [{"targets": ["m1.example", "canary.example"]}]
    file_sd_configs: [{files: [targets.json]}]
    relabel_configs:
      # Some censors freeze a connection after about 16 KB, so the path must give more than that.
      - {source_labels: [__address__], target_label: __param_target, replacement: "https://$1/"}
      - {source_labels: [__address__], target_label: instance}
      - {target_label: __address__, replacement: "127.0.0.1:9115"}
    metric_relabel_configs:
      - {source_labels: [__name__], regex: probe_success, action: keep}

remote_write:
  - url: https://burnwatch.example:9718/api/v1/write
    # A `probe` token, which gives the vantage and the region.
    authorization: {credentials_file: probe-token}
    queue_config: {retry_on_http_429: true}
    metadata_config: {send: false}
