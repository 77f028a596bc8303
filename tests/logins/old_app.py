"""A small app with a login, whose habits each test changes."""

import base64
import json
import secrets
from urllib.parse import parse_qsl

HTML = b"Content-Type: text/html"
FORM = "<form method=post action=/login><input name=u><input type=password name=p></form>"


class OldApp:
    """`pages` maps a path to a function of the request that answers in place of the usual."""

    def __init__(self):
        self.passwords = {"ada": "ada-secret", "zoe": "zoe-secret"}
        self.sessions, self.attempts, self.writes, self.pages = {}, [], [], {}
        self.form, self.cookie, self.after_login = FORM, "sid={}; Path=/", "/"
        self.members_extra = ""
        self.for_visitor = self.send_to_login
        self.for_wrong_password = self.show_form

    def __call__(self, request):
        request.read()
        path = request.target.partition(b"?")[0].decode()
        if path in self.pages:
            self.pages[path](request)
        elif path == "/login":
            (self.check if request.method == b"POST" else self.show_form)(request)
        elif user := self.user(request):
            self.serve(request, user)
        else:
            self.for_visitor(request)

    def user(self, request):
        values = [pair.partition("=")[2] for pair in (request.get("cookie") or "").split("; ")]
        values.append((request.get("authorization") or "").removeprefix("Bearer "))
        return next((self.sessions[value] for value in values if value in self.sessions), None)

    def serve(self, request, user, extra=""):
        if request.method == b"POST":
            self.writes.append(user)
        page(request, f"hello {user} at {request.target.decode()}{extra or self.members_extra}")

    def check(self, request):
        typed = dict(parse_qsl(request.body.decode()))
        if token := self.log_in(typed.get("u", "ada"), typed.get("p")):
            redirect(request, self.after_login, b"Set-Cookie: " + self.cookie.format(token).encode())
        else:
            self.for_wrong_password(request)

    def check_basic(self, request):
        pair = base64.b64decode((request.get("authorization") or "").removeprefix("Basic ")).decode()
        if pair and (token := self.log_in(*pair.split(":"))):
            redirect(request, self.after_login, b"Set-Cookie: " + self.cookie.format(token).encode())
        else:
            request.answer(b'WWW-Authenticate: Basic realm="x"', status=b"401 Unauthorized")

    def log_in(self, user, password):
        self.attempts.append(user)
        if self.passwords.get(user) != password:
            return None
        self.sessions[token := secrets.token_hex(12)] = user
        return token

    def show_form(self, request):
        page(request, self.form)

    def send_to_login(self, request):
        redirect(request, "/login?next=x")

    def welcome_visitor(self, request):
        self.serve(request, "nobody", f'<a href="/login?back={secrets.token_hex(4)}">Log in</a>')


def page(request, html, *headers, status=b"200 OK"):
    request.answer(HTML, *headers, status=status, body=html.encode())


def redirect(request, target, *headers):
    request.answer(b"Location: " + target.encode(), *headers, status=b"302 Found")


def data(request, content, *headers, status=b"200 OK"):
    request.answer(b"Content-Type: application/json", *headers, status=status, body=json.dumps(content).encode())


def forbidden(request):
    data(request, {}, status=b"403 Forbidden")


def not_found(request):
    page(request, "Not found", status=b"404 Not Found")
