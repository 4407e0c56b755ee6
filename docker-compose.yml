# A three-node cluster for development, and a proxy that hides the death of any node:
# redis-cli -p 6382. The nodes themselves are on ports 6379 to 6381.
# Status pages are on ports 8379 to 8381, and Sentinels on 26379 to 26381.
# All are published on loopback only.
#
# These variables, from the environment or a .env file, override the defaults:
#
#   HOLDFAST_CLUSTER_SECRET  the default is public, so set one for any real use
#   HOLDFAST_REQUIREPASS     a password for clients; none by default
#   PUBLISH_HOST             where the ports are published; set a password first
#   ANNOUNCE_HOST            where Sentinels send their clients; 127.0.0.1 by default
#   GO_IMAGE                 the image that compiles the program

x-node: &node
  build:
    context: .
    dockerfile: deploy/Dockerfile
    args:
      GO_IMAGE: ${GO_IMAGE:-golang:1.26}
  healthcheck:
    test: [CMD, holdfast, status]
    interval: 2s
    timeout: 5s
    start_period: 30s
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-settings: &settings
  HOLDFAST_JOIN: node1:16379,node2:16379,node3:16379
  HOLDFAST_BOOTSTRAP_EXPECT: "3"
  HOLDFAST_CLUSTER_SECRET: ${HOLDFAST_CLUSTER_SECRET:-development-only-not-a-secret}
  HOLDFAST_REQUIREPASS: ${HOLDFAST_REQUIREPASS:-}
  # Clients on the host arrive from Docker's gateway, which protected mode would
  # refuse. Publishing on loopback keeps other machines out instead.
  HOLDFAST_PROTECTED_MODE: "no"
  HOLDFAST_HTTP_PORT: "8379"
  HOLDFAST_SENTINEL_PORT: "26379"
  HOLDFAST_SENTINEL_ANNOUNCE_HOST: ${ANNOUNCE_HOST:-127.0.0.1}

services:
  node1:
    <<: *node
    environment:
      <<: *settings
      HOLDFAST_NODE_NAME: node1
      HOLDFAST_SENTINEL_ANNOUNCE_CLIENT_PORT: "6379"
      HOLDFAST_SENTINEL_ANNOUNCE_PORT: "26379"
    ports:
      - "${PUBLISH_HOST:-127.0.0.1}:6379:6379"
      - "${PUBLISH_HOST:-127.0.0.1}:8379:8379"
      - "${PUBLISH_HOST:-127.0.0.1}:26379:26379"
    volumes: ["node1:/data"]
  node2:
    <<: *node
    environment:
      <<: *settings
      HOLDFAST_NODE_NAME: node2
      HOLDFAST_SENTINEL_ANNOUNCE_CLIENT_PORT: "6380"
      HOLDFAST_SENTINEL_ANNOUNCE_PORT: "26380"
    ports:
      - "${PUBLISH_HOST:-127.0.0.1}:6380:6379"
      - "${PUBLISH_HOST:-127.0.0.1}:8380:8379"
      - "${PUBLISH_HOST:-127.0.0.1}:26380:26379"
    volumes: ["node2:/data"]
  node3:
    <<: *node
    environment:
      <<: *settings
      HOLDFAST_NODE_NAME: node3
      HOLDFAST_SENTINEL_ANNOUNCE_CLIENT_PORT: "6381"
      HOLDFAST_SENTINEL_ANNOUNCE_PORT: "26381"
    ports:
      - "${PUBLISH_HOST:-127.0.0.1}:6381:6379"
      - "${PUBLISH_HOST:-127.0.0.1}:8381:8379"
      - "${PUBLISH_HOST:-127.0.0.1}:26381:26379"
    volumes: ["node3:/data"]
  proxy:
    <<: *node
    command: [proxy, --nodes, "node1:6379,node2:6379,node3:6379"]
    environment: {HOLDFAST_REQUIREPASS: "${HOLDFAST_REQUIREPASS:-}", HOLDFAST_HTTP_PORT: "8379"}
    ports: ["${PUBLISH_HOST:-127.0.0.1}:6382:6379", "${PUBLISH_HOST:-127.0.0.1}:8382:8379"]
    tmpfs: [/data] # in place of the image's volume, which it does not need

volumes:
  node1:
  node2:
  node3:
