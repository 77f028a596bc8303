# Forward auth with ingress-nginx. The Service `suitegate` has the gateway's ports 8080 and 9090, so the gateway needs
# `internal_listen: 0.0.0.0:9090`. Let only the controller and the app reach 9090, and only the controller reach the app.
#
# The snippets need `allow-snippet-annotations: "true"` and `annotations-risk-level: Critical` in the controller's
# ConfigMap. docs/forward-auth.md says what works without them. The controller logs query strings by default, and a
# SuiteSignOn token is in one, so its access log is off here.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: app
  annotations:
    nginx.ingress.kubernetes.io/auth-url: http://suitegate.default.svc.cluster.local:9090/auth/ingress-nginx?host=$host
    # Cookie is the app's cookies, without the gateway's. The rest are the headers of the route's plugins.
    nginx.ingress.kubernetes.io/auth-response-headers: Cookie,X-Remote-User,X-NetSuite-Signature,X-NetSuite-Grant
    nginx.ingress.kubernetes.io/proxy-buffer-size: 16k
    nginx.ingress.kubernetes.io/enable-access-log: "false"
    nginx.ingress.kubernetes.io/configuration-snippet: |
      error_page 401 403 = @suitegate_answer;
      # No cache may show one person's page to the next.
      proxy_hide_header Cache-Control;
      add_header Cache-Control "private, no-store" always;
    # The check cannot pass on a redirect or a page, so they are fetched here.
    nginx.ingress.kubernetes.io/server-snippet: |
      location @suitegate_answer {
        access_log off;
        rewrite ^ /auth/ingress-nginx/answer?host=$host? break;
        proxy_pass_request_body off;
        proxy_set_header Content-Length "";
        proxy_set_header X-Original-URL $scheme://$http_host$request_uri;
        proxy_set_header X-Original-Method $request_method;
        proxy_set_header X-Forwarded-For $remote_addr;
        proxy_pass http://suitegate.default.svc.cluster.local:9090;
      }
spec:
  ingressClassName: nginx
  rules:
    - host: tools.example.com
      http:
        paths:
          - {path: /, pathType: Prefix, backend: {service: {name: app, port: {number: 3000}}}}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: suitegate
spec:
  ingressClassName: nginx
  rules:
    - host: tools.example.com
      http:
        paths:
          - {path: /_gateway, pathType: Prefix, backend: {service: {name: suitegate, port: {number: 8080}}}}
