# EVPark behind Caddy, with one container for each part. Put these in deploy/.env, each secret made with
# `openssl rand -hex 32`: EVPARK_DOMAIN, EVPARK_SECRET_KEY, POSTGRES_PASSWORD, REDIS_PASSWORD and MQTT_PASSWORD.
name: evpark

x-evpark: &evpark
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  init: true
  env_file: .env
  environment:
    EVPARK_PUBLIC_URL: https://${EVPARK_DOMAIN:?}
    EVPARK_SECRET_KEY: ${EVPARK_SECRET_KEY:?}
    # The web servers publish no port, so only the containers here can reach them.
    EVPARK_PROXIES: "*"
    DATABASE_URL: postgres://evpark:${POSTGRES_PASSWORD:?}@postgres/evpark
    REDIS_URL: redis://:${REDIS_PASSWORD:?}@redis/0
    MQTT_URL: mqtt://evpark:${MQTT_PASSWORD:?}@mosquitto:1883
    EVPARK_NODE_MQTT_URL: mqtts://${EVPARK_DOMAIN:?}:8883
  volumes: [evpark:/data]
  depends_on:
    upgrade: { condition: service_completed_successfully }

services:
  caddy:
    image: caddy:2
    restart: unless-stopped
    ports: ["80:80", "443:443"]
    environment:
      EVPARK_DOMAIN: ${EVPARK_DOMAIN:?}
      EVPARK_UPSTREAMS: web:8000
    volumes: [./Caddyfile:/etc/caddy/Caddyfile:ro, caddy:/data]

  upgrade:
    <<: *evpark
    command: [upgrade]
    restart: "no"
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_started }
  web:
    <<: *evpark
    command: [web, --host, 0.0.0.0]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 15s
      start_period: 60s
  decisions:
    <<: *evpark
    command: [worker, decisions]
  prompt:
    <<: *evpark
    command: [worker, prompt]
  slow:
    <<: *evpark
    command: [worker, slow]
  feeds:
    <<: *evpark
    command: [worker, feeds]
  beat:
    <<: *evpark
    command: [beat]
  gateway:
    <<: *evpark
    command: [gateway]

  postgres:
    image: postgres:17
    restart: unless-stopped
    # Statements and their details hold positions and plates.
    command: [-c, log_min_error_statement=panic, -c, log_error_verbosity=terse]
    environment:
      POSTGRES_USER: evpark
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=evpark]
      interval: 2s
      retries: 60
  redis:
    image: valkey/valkey:8
    restart: unless-stopped
    user: valkey
    environment:
      REDIS_PASSWORD: ${REDIS_PASSWORD:?}
    # Through a file, to keep the password off the command line.
    entrypoint: [sh, -c, 'printf "save \"\"\nrequirepass $$REDIS_PASSWORD\n" > /tmp/conf && exec valkey-server /tmp/conf']
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    command: [sh, /mosquitto/config/start.sh]
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?}
    ports: ["8883:8883"]
    volumes: [./mosquitto:/mosquitto/config:ro, mosquitto:/mosquitto/data]

volumes:
  caddy:
  evpark:
  mosquitto:
  postgres:
