# burnwatch runs as it is, with its page on http://127.0.0.1:9718/. After a change:
#
#   sudo systemctl reload burnwatch
#
# In /usr/share/doc/burnwatch, docs/guide.md says where to start, and examples/config.example.yaml
# has every setting. Lines that start with "#-" are settings that are off.

listen: 127.0.0.1:9718
database: sqlite:///var/lib/burnwatch/burnwatch.db

#- canaries: [canary.example] # a name of yours that is never blocked
#- pools:
#-   - {name: news, regions: [IR], buffer: 8} # you aim to keep 8 names live
#- sources:
#-   - {name: mirrors, kind: inventory, path: /etc/burnwatch/mirrors.txt}
#-   - {kind: builtin, region: control}
#- vantages: {listen: ":9719", urls: ["https://203.0.113.7:9719"]} # this server's public address
#- receivers:
#-   - {name: ops, kind: slack, url: {file: /etc/burnwatch/slack-url}, blocks: true}
