# PostGIS, an import, three nodes and a load balancer. `./configure EXTRACT` writes the .env that this reads.

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  database:
    image: ${POSTGIS_IMAGE:-postgis/postgis:15-3.5}
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run ./configure first}
      IMPORTER_PASSWORD: ${IMPORTER_PASSWORD:?run ./configure first}
      READER_PASSWORD: ${READER_PASSWORD:?run ./configure first}
    volumes:
      - database:/var/lib/postgresql/data
      - ../roles.sql:/docker-entrypoint-initdb.d/20_quadrat.sql:ro
    shm_size: 256m
    networks: [database]
    healthcheck:
      # Over TCP, which opens only once the roles are made.
      test: [CMD, pg_isready, --quiet, --host, 127.0.0.1]
      interval: 2s
      start_period: 2m

  import:
    <<: *confined
    image: ${QUADRAT_IMAGE:-quadrat}
    # Every `up` runs this, and must not undo updates. It also does what `quadrat migrate` does.
    command: [import, --if-missing, "${EXTRACT:?run ./configure first}"]
    environment:
      DATABASE_URL: postgres://importer@database/osm
      PGPASSWORD: ${IMPORTER_PASSWORD}
      QUADRAT_UPDATABLE:
    volumes:
      - ${DATA_FOLDER:-./data}:/data:ro
      - scratch:/tmp
    networks: [database, outside]
    healthcheck:
      disable: true
    depends_on:
      database: {condition: service_healthy}

  # Runs with COMPOSE_PROFILES=follow, for a region that was imported with QUADRAT_UPDATABLE=true.
  follower:
    <<: *confined
    image: ${QUADRAT_IMAGE:-quadrat}
    profiles: [follow]
    restart: unless-stopped
    command: [update, --follow]
    environment:
      DATABASE_URL: postgres://importer@database/osm
      PGPASSWORD: ${IMPORTER_PASSWORD}
      QUADRAT_METRICS_LISTEN: 0.0.0.0:9781
      # These are passed on if they are set.
      QUADRAT_INTERVAL:
      QUADRAT_LOG_FORMAT:
      QUADRAT_REGION:
    volumes:
      - scratch:/tmp
    networks: [database, outside]
    healthcheck:
      disable: true
    depends_on:
      import: {condition: service_completed_successfully}

  node:
    <<: *confined
    image: ${QUADRAT_IMAGE:-quadrat}
    restart: unless-stopped
    deploy:
      replicas: ${NODES:-3}
    environment:
      DATABASE_URL: postgres://reader@database/osm
      PGPASSWORD: ${READER_PASSWORD}
      QUADRAT_WAIT_FOR_DATABASE: "true"
      QUADRAT_CLUSTER_SECRET: ${QUADRAT_CLUSTER_SECRET:?run ./configure first}
      QUADRAT_INTERNAL_LISTEN: 0.0.0.0:9780
      QUADRAT_JOIN: peers:9780
      # Only the balancer can reach a node, at whichever private address Docker gives it.
      QUADRAT_TRUSTED_PROXY: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16
      # These are passed on if they are set.
      QUADRAT_API_KEY:
      QUADRAT_CACHE_SIZE:
      QUADRAT_LOG_FORMAT:
      QUADRAT_PUBLIC_URL:
      QUADRAT_RATE_LIMIT:
    mem_limit: ${NODE_MEMORY:-1g}
    ulimits:
      nofile: 8192
    stop_grace_period: 30s
    networks:
      database:
      cluster:
        aliases: [peers]
    depends_on:
      import: {condition: service_completed_successfully}

  balancer:
    <<: *confined
    image: ${HAPROXY_IMAGE:-haproxy:2.6}
    restart: unless-stopped
    user: haproxy
    entrypoint: [haproxy, -W, -db, -f, /etc/haproxy.cfg]
    stop_signal: SIGUSR1
    volumes:
      - ./haproxy.cfg:/etc/haproxy.cfg:ro
    ulimits:
      nofile: 8192
    ports:
      - ${PUBLISH:-127.0.0.1:8080}:8080
    networks: [cluster, outside]
    depends_on:
      node: {condition: service_started}

networks:
  database: {internal: true}
  cluster: {internal: true}
  outside:

volumes:
  database:
  scratch:
