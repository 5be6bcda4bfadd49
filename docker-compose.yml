# docker compose up --scale worker=4
name: gmwb-pricer

x-service: &service
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    jobs: {condition: service_healthy}
    cache: {condition: service_healthy}

x-stores: &stores
  GMWB_REDIS_URL: redis://jobs:6379/0
  GMWB_CACHE_URL: redis://cache:6379/0

x-redis: &redis
  image: redis:7.4-alpine
  restart: unless-stopped
  healthcheck:
    test: [CMD, redis-cli, ping]
    interval: 2s
    retries: 30

services:
  api:
    <<: *service
    command: [gmwb, serve, --host, 0.0.0.0, --workers, "0"]
    environment:
      <<: *stores
      GMWB_API_KEYS: ${GMWB_API_KEYS:-}
      # Safe only because the port below is published on loopback. Set keys before widening it.
      GMWB_ALLOW_ANONYMOUS: "1"
    ports: ["127.0.0.1:8000:8000"]

  worker:
    <<: *service
    command: [gmwb, worker]
    environment: *stores
    healthcheck: {disable: true}
    deploy: {replicas: 2}

  jobs:
    <<: *redis
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes: ["jobs:/data"]

  cache:
    <<: *redis
    command: [redis-server, --save, "", --maxmemory, 512mb, --maxmemory-policy, allkeys-lru]

volumes:
  jobs:
