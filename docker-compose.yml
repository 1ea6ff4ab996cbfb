# Run `wearline init --compose` first: it writes wearline.toml, and the secrets in .env. See docs/operations.md.
x-wearline: &wearline
  # There is no `image`, because services that build one tag at the same time can fail.
  build: { context: ., dockerfile: deploy/Dockerfile }
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  wearline:
    <<: *wearline
    restart: unless-stopped
    stop_grace_period: 30s
    depends_on: [mosquitto, influxdb]
    ports: ["8080:8080"]
    group_add: ["${WEARLINE_GID:-10001}"] # the group of wearline.toml, so that the console can save it
    volumes:
      - "${CONFIG_FOLDER:-.}:/etc/wearline:ro"
      - "${CONFIG_FOLDER:-.}/wearline.toml:/etc/wearline/wearline.toml"
      - "wearline:/data"
    environment:
      WEARLINE_MQTT__URL: mqtt://mosquitto:1883
      WEARLINE_MQTT__USERNAME: wearline
      WEARLINE_MQTT__PASSWORD: ${WEARLINE_MQTT__PASSWORD:?run wearline init --compose}
      WEARLINE_INFLUXDB__URL: http://influxdb:8086
      WEARLINE_INFLUXDB__TOKEN: ${WEARLINE_INFLUXDB__TOKEN:?run wearline init --compose}
      WEARLINE_HTTP__ADMINISTRATOR_TOKEN: ${WEARLINE_HTTP__ADMINISTRATOR_TOKEN:-}
      WEARLINE_HTTP__OPERATOR_TOKEN: ${WEARLINE_HTTP__OPERATOR_TOKEN:?run wearline init --compose}
      WEARLINE_HTTP__VIEWER_TOKEN: ${WEARLINE_HTTP__VIEWER_TOKEN:?run wearline init --compose}

  mosquitto:
    image: eclipse-mosquitto:2.0.22
    restart: unless-stopped
    user: "1883:1883"
    entrypoint: [sh, /mosquitto/config/start.sh]
    ports: ["1883:1883"]
    volumes: ["./deploy/mosquitto:/mosquitto/config:ro", "mosquitto:/mosquitto/data"]
    environment:
      WEARLINE_PASSWORD: ${WEARLINE_MQTT__PASSWORD:?run wearline init --compose}
      SENSOR_PASSWORD: ${SENSOR_PASSWORD:?run wearline init --compose}

  influxdb:
    image: influxdb:2.7.12
    restart: unless-stopped
    volumes: ["influxdb:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: wearline
      DOCKER_INFLUXDB_INIT_BUCKET: wearline
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run wearline init --compose}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${WEARLINE_INFLUXDB__TOKEN:?run wearline init --compose}
      INFLUXD_REPORTING_DISABLED: "true"

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    depends_on: [influxdb]
    ports: ["3000:3000"]
    volumes: ["./deploy/grafana:/etc/grafana/provisioning:ro", "grafana:/var/lib/grafana"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run wearline init --compose}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      INFLUXDB_TOKEN: ${WEARLINE_INFLUXDB__TOKEN:?run wearline init --compose}

  simulator:
    <<: *wearline
    profiles: [simulator]
    depends_on:
      wearline: { condition: service_healthy }
    command: [simulate, --config, /etc/wearline/wearline.toml, --rate, "20"]
    healthcheck: { disable: true }
    volumes: ["${CONFIG_FOLDER:-.}:/etc/wearline:ro"]
    environment:
      WEARLINE_MQTT__URL: mqtt://mosquitto:1883
      WEARLINE_MQTT__USERNAME: sensor
      WEARLINE_MQTT__PASSWORD: ${SENSOR_PASSWORD:?run wearline init --compose}

volumes:
  wearline:
  mosquitto:
  influxdb:
  influxdb-config:
  grafana:
