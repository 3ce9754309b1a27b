# One API host and two workers on PostgreSQL. Untested: see docs/hosts.md.

x-cubby: &cubby
  build: .
  restart: unless-stopped
  stop_grace_period: 45s
  depends_on:
    database: { condition: service_healthy }
  environment:
    CUBBY_DATABASE: postgres://cubby:${POSTGRES_PASSWORD:?}@database/cubby
    CUBBY_MASTER_KEY: ${CUBBY_MASTER_KEY:?make one with `openssl rand -hex 32`, and keep it}
    CUBBY_PUBLIC_URL: ${CUBBY_PUBLIC_URL:-http://127.0.0.1:7700}
  volumes:
    - data:/data

services:
  api:
    <<: *cubby
    command: [serve, --role, api]
    ports: ["127.0.0.1:7700:7700"]

  worker:
    <<: *cubby
    command: [serve, --role, worker]
    deploy: { replicas: 2 }

  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: cubby
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, cubby]
      interval: 2s
      retries: 30
    volumes:
      - database:/var/lib/postgresql/data

volumes:
  data:
  database:
