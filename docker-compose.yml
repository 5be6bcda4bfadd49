# GMWB_REDIS_PASSWORD=… docker compose up --scale worker=4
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
  GMWB_REDIS_URL: "redis://:${GMWB_REDIS_PASSWORD:?Set it to letters and digits}@jobs:6379/0"
  GMWB_CACHE_URL: "redis://:${GMWB_REDIS_PASSWORD}@cache:6379/0"

x-redis: &redis
  image: redis:7.4-alpine
  restart: unless-stopped
  environment:
    REDISCLI_AUTH: ${GMWB_REDIS_PASSWORD}
  healthcheck:
    test: [CMD-SHELL, redis-cli ping | grep -q PONG]
    interval: 2s
    retries: 30

services:
  api:
    <<: *service
    command: [gmwb, serve, --host, 0.0.0.0, --workers, "0"]
    environment:
      <<: *stores
      GMWB_THREADS: "3"
      GMWB_API_KEYS: ${GMWB_API_KEYS:-}
      # Safe only because the port below is published on loopback. Set keys before widening it.
      GMWB_ALLOW_ANONYMOUS: "1"
    # Each of its three threads may start a process of 4 GB.
    mem_limit: 13g
    ports: ["127.0.0.1:8000:8000"]

  worker:
    <<: *service
    command: [gmwb, worker]
    environment: *stores
    healthcheck: {disable: true}
    mem_limit: 5g
    deploy: {replicas: 2}

  jobs:
    <<: *redis
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction,
      --maxmemory, 2gb, --requirepass, "${GMWB_REDIS_PASSWORD}"]
    # Rewriting its log can double what it holds.
    mem_limit: 5g
    volumes: ["jobs:/data"]

  cache:
    <<: *redis
    command: [redis-server, --save, "", --maxmemory, 512mb, --maxmemory-policy, allkeys-lru,
      --requirepass, "${GMWB_REDIS_PASSWORD}"]
    mem_limit: 1g

volumes:
  jobs:
