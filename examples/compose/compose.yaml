# The app shares the gateway's network namespace and listens on 127.0.0.1 there, so only the gateway can reach it,
# and it can reach the helper. Put the three secrets in secrets/, readable by user 10001.
services:
  gateway:
    build: ../..
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    stop_grace_period: 30s
    ports: ["8080:8080"]
    volumes:
      - ./gateway.yaml:/etc/suitegate/gateway.yaml:ro
      - data:/data
    secrets: [gateway_secret, client_id, client_secret]

  app:
    image: your-app
    network_mode: service:gateway
    restart: unless-stopped

volumes:
  data:

secrets:
  gateway_secret: {file: secrets/gateway_secret}
  client_id: {file: secrets/client_id}
  client_secret: {file: secrets/client_secret}
