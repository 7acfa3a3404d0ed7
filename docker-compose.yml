# docker compose up                     a service on SQLite at http://127.0.0.1:8000
# docker compose --profile network up   also two replicas on PostgreSQL, at ports 8001 and 8002
#
# The page asks for a token: docker compose exec service cat /secrets/token
name: pilotchart

x-pilotchart: &pilotchart
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Longer than the service gives open requests.
  stop_grace_period: 15s

x-token: &token
  # Made by the first service that starts.
  PILOTCHART_TOKEN_FILE: /secrets/token

x-database: &database
  PILOTCHART_DATABASE: postgresql://pilotchart@postgres/pilotchart
  PGPASSFILE: /data/pgpass

x-simulator: &simulator
  <<: *pilotchart
  environment: *token
  volumes: ["token:/secrets:ro"]
  healthcheck: {disable: true}

x-replica: &replica
  <<: *pilotchart
  profiles: [network]
  restart: unless-stopped
  environment:
    <<: [*token, *database]
  volumes: ["token:/secrets", "password:/data:ro"]
  depends_on:
    postgres: {condition: service_healthy}

services:
  service:
    <<: *pilotchart
    restart: unless-stopped
    environment: *token
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["cells:/data", "token:/secrets"]

  simulator:
    <<: *simulator
    command:
      - sh
      - -c
      - |
        echo "Open http://127.0.0.1:8000. For its token: docker compose exec service cat /secrets/token"
        exec pilotchart simulate --url http://service:8000 --cell demo --keep
    depends_on:
      service: {condition: service_healthy}

  # Makes PostgreSQL's password, once. Only this user and root can read it.
  password:
    <<: *pilotchart
    profiles: [network]
    command:
      - sh
      - -ec
      - |
        umask 077
        [ -s /data/password ] || python -c "import secrets; print(secrets.token_hex(32))" > /data/password
        sed "s/^/*:*:*:pilotchart:/" /data/password > /data/pgpass.new
        mv /data/pgpass.new /data/pgpass
    volumes: ["password:/data"]
    healthcheck: {disable: true}

  postgres:
    image: postgres:15
    profiles: [network]
    restart: unless-stopped
    environment:
      POSTGRES_USER: pilotchart
      POSTGRES_PASSWORD_FILE: /secrets/password
    volumes: ["postgres:/var/lib/postgresql/data", "password:/secrets:ro"]
    healthcheck:
      # Over TCP, as the image runs a socket-only server while it sets up.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, pilotchart]
      interval: 2s
      start_period: 60s
    depends_on:
      password: {condition: service_completed_successfully}

  replica-1:
    <<: *replica
    ports: ["127.0.0.1:8001:8000"]

  replica-2:
    <<: *replica
    ports: ["127.0.0.1:8002:8000"]

  worker:
    <<: *replica
    # The port is for the image's health check.
    command: [pilotchart, worker, --metrics-port, "8000"]
    deploy: {replicas: 2}

  network-simulator:
    <<: *simulator
    profiles: [network]
    command: [pilotchart, simulate, --url, "http://replica-1:8000", --cell, demo, --keep]
    depends_on:
      replica-1: {condition: service_healthy}
      worker: {condition: service_healthy}

volumes:
  cells:
  token:
  password:
  postgres:
