# A whole cluster on one host, to try it; for real use, run one server and one worker on each of three machines.
# From the repository's root, after `wearline init --compose`:
#   docker compose --env-file .env -f deploy/cluster/docker-compose.yml up
x-nats: &nats
  image: nats:2.15.1-alpine
  restart: unless-stopped
  command: [nats-server, --config, /etc/nats/wearline.conf]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

# NATS reads each variable as a value of its configuration, hence the quotes within the quotes.
x-nats-environment: &nats-environment
  NATS_STORE: '"/data"'
  NATS_LISTEN: '"0.0.0.0:4222"'
  NATS_MQTT_LISTEN: '"0.0.0.0:1883"'
  NATS_ROUTE_LISTEN: '"0.0.0.0:6222"'
  NATS_ROUTES: >-
    ["nats://route:${NATS_ROUTE_PASSWORD}@nats-1:6222",
    "nats://route:${NATS_ROUTE_PASSWORD}@nats-2:6222",
    "nats://route:${NATS_ROUTE_PASSWORD}@nats-3:6222"]
  NATS_ROUTE_PASSWORD: '"${NATS_ROUTE_PASSWORD:?run wearline init --compose}"'
  NATS_WEARLINE_PASSWORD: '"${NATS_WEARLINE_PASSWORD:?run wearline init --compose}"'
  NATS_SENSOR_PASSWORD: '"${SENSOR_PASSWORD:?run wearline init --compose}"'

x-worker: &worker
  # There is no `image`, because services that build one tag at the same time can fail.
  build: { context: ../.., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  stop_grace_period: 30s
  group_add: ["${WEARLINE_GID:-10001}"] # the group of wearline.toml, so that the console can save it
  command: [worker, --config, /etc/wearline/wearline.toml]
  depends_on: [nats-1, nats-2, nats-3]
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    WEARLINE_CLUSTER__SERVERS: '["nats://nats-1:4222", "nats://nats-2:4222", "nats://nats-3:4222"]'
    WEARLINE_CLUSTER__MQTT: '["mqtt://nats-1:1883", "mqtt://nats-2:1883", "mqtt://nats-3:1883"]'
    WEARLINE_CLUSTER__USERNAME: wearline
    WEARLINE_CLUSTER__PASSWORD: ${NATS_WEARLINE_PASSWORD:?run wearline init --compose}
    WEARLINE_HTTP__ADMINISTRATOR_TOKEN: ${WEARLINE_HTTP__ADMINISTRATOR_TOKEN:-}
    WEARLINE_HTTP__OPERATOR_TOKEN: ${WEARLINE_HTTP__OPERATOR_TOKEN:?run wearline init --compose}
    WEARLINE_HTTP__VIEWER_TOKEN: ${WEARLINE_HTTP__VIEWER_TOKEN:?run wearline init --compose}

services:
  nats-1:
    <<: *nats
    environment: { <<: *nats-environment, NATS_NAME: nats-1 }
    ports: ["1883:1883"]
    volumes: ["./nats.conf:/etc/nats/wearline.conf:ro", "nats-1:/data"]

  nats-2:
    <<: *nats
    environment: { <<: *nats-environment, NATS_NAME: nats-2 }
    ports: ["1884:1883"]
    volumes: ["./nats.conf:/etc/nats/wearline.conf:ro", "nats-2:/data"]

  nats-3:
    <<: *nats
    environment: { <<: *nats-environment, NATS_NAME: nats-3 }
    ports: ["1885:1883"]
    volumes: ["./nats.conf:/etc/nats/wearline.conf:ro", "nats-3:/data"]

  worker-1:
    <<: *worker
    ports: ["8080:8080"]
    volumes:
      - "${CONFIG_FOLDER:-../..}:/etc/wearline:ro"
      - "${CONFIG_FOLDER:-../..}/wearline.toml:/etc/wearline/wearline.toml"
      - "worker-1:/data"

  worker-2:
    <<: *worker
    ports: ["8081:8080"]
    volumes:
      - "${CONFIG_FOLDER:-../..}:/etc/wearline:ro"
      - "${CONFIG_FOLDER:-../..}/wearline.toml:/etc/wearline/wearline.toml"
      - "worker-2:/data"

  worker-3:
    <<: *worker
    ports: ["8082:8080"]
    volumes:
      - "${CONFIG_FOLDER:-../..}:/etc/wearline:ro"
      - "${CONFIG_FOLDER:-../..}/wearline.toml:/etc/wearline/wearline.toml"
      - "worker-3:/data"

volumes:
  nats-1:
  nats-2:
  nats-3:
  worker-1:
  worker-2:
  worker-3:
