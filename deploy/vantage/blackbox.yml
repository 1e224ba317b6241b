# blackbox_exporter on a vantage. docs/sources.md has the commands that go with it.
modules:
  mirror:
    prober: http
    # Well under the agent's scrape timeout. Otherwise a name that hangs gives no sample at all, and
    # blocked names are the ones that hang.
    timeout: 15s
    http:
      # Many vantages have no route for IPv6, which is preferred unless this says otherwise.
      preferred_ip_protocol: ip4
      ip_protocol_fallback: true
      # A block page over plain HTTP would count as a success.
      fail_if_not_ssl: true
