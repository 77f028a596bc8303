# Forward auth with Traefik, for its file provider.
http:
  routers:
    suitegate:
      rule: Host(`tools.example.com`) && PathPrefix(`/_gateway/`)
      service: suitegate
    app:
      rule: Host(`tools.example.com`)
      middlewares: [suitegate, uncached]
      service: app

  middlewares:
    suitegate:
      forwardAuth:
        address: http://127.0.0.1:9090/auth/forward
        trustForwardHeader: false
        authResponseHeaders:
          # The app's cookies, without the gateway's. Leave this out, and the app receives the session cookie.
          - Cookie
          # Each header of the route's plugins.
          - X-Remote-User
          - X-NetSuite-Signature
          - X-NetSuite-Grant
        # The gateway's cookie for the browser, if it has one.
        addAuthCookiesToResponse: [__Host-suitegate-checked, suitegate-checked]
    # No cache may show one person's page to the next.
    uncached:
      headers:
        customResponseHeaders:
          Cache-Control: private, no-store

  services:
    suitegate:
      loadBalancer:
        servers: [{url: "http://127.0.0.1:8080"}]
    app:
      loadBalancer:
        servers: [{url: "http://127.0.0.1:3000"}]
