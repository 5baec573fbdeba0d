# InfluxDB 2 answers InfluxQL for a bucket under the bucket's own name.
apiVersion: 1
datasources:
  - name: Erimo
    uid: erimo-influxdb
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    jsonData:
      dbName: erimo
      httpMode: GET
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $INFLUXDB_TOKEN
