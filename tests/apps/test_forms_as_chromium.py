"""Each form is filled in and sent by Chromium, and we must produce the same bytes."""

from urllib.parse import urljoin

import pytest

from gateway_plugins._reading.html_forms import read_page
from gateway_plugins._reading.login_forms import find_login_form
from tests.support.chromium import fresh_tab

USERNAME, PASSWORD = "Zoë Ångström", 'p&ss=+ ~*%"€日本'
OPEN = "<form method=post action=/login"
U, P, GO = "<input name=u>", "<input type=password name=p>", "<button>Go</button>"
UTF8 = "text/html; charset=utf-8"


def form(inside="", attributes="", button=GO):
    return f"{OPEN} {attributes}>{U}{inside}{P}{button}</form>"


def inputs(kind, *attributes):
    return form("".join(f"<input type={kind} name=n{number} {each}>" for number, each in enumerate(attributes)))


FORMS = {
    "plain": form(),
    "opened in a cell": f"<table><tr><td>{OPEN}>{U}</td></tr><tr><td>{P}{GO}</form></td></tr></table>",
    "opened between rows": f"<table>{OPEN}><input type=hidden name=h><tr><td>{U}<tr><td>{P}{GO}</tr></form></table>",
    "moved out of a table": f"{OPEN}><table><tr><td>{U}{P}{GO}</td></tr><input name=moved value=1></table></form>",
    "moved twice": f"{OPEN}><b><div><table><input name=moved value=1><tr><td>{U}{P}</table></b>{GO}</div></form>",
    "closed by a div": f"<div>{OPEN}>{U}</div>{P}{GO}</form><input name=after>",
    "end tag inside a div": f"{OPEN}><div>{U}</form>{P}{GO}</div><input name=after>",
    "never closed": f"{OPEN}>{U}{P}{GO}</body></html><input type=hidden name=late value=1>",
    "nested": f"{OPEN}>{U}<form action=/other>{P}{GO}</form><input name=after></form>",
    "misnested formatting": f"<b>{OPEN}><p>{U}</b>{P}<i>{GO}</form></i>",
    "form attribute": f"<input type=hidden name=a form=f>{OPEN} id=f>{U}</form>{P[:-1]} form=f><button form=f>Go",
    "form attribute elsewhere": form("<input type=hidden name=a form=none><input type=hidden name=b form=''>"),
    "id taken first": "<p id=f></p>" + form("<input type=hidden name=a form=f>", "id=f"),
    "upper case": f"<FORM METHOD=POST ACTION=/login>{U}<INPUT TYPE=HIDDEN NAME=A VALUE=B>{P}{GO}</FORM>",
    "repeated attribute": form("<input type=hidden name=a name=b value=1 value=2>"),
    "repeated name": form("<input type=hidden name=a value=1><input type=hidden name=a value=2>"),
    "no name": form("<input type=hidden value=1><input type=hidden name='' value=2>"),
    "references": form("<input type=hidden name='a&amp;b' value='&copy=1&copy &#x80;&notit;&#0;'>"),
    "disabled": form("<input name=a disabled><input type=hidden name=b disabled=false>"),
    "disabled fieldset": form(
        "<fieldset disabled><input type=hidden name=a><legend><input type=hidden name=b></legend>"
        "<legend><input type=hidden name=c></legend><fieldset><legend><input type=hidden name=d></fieldset></fieldset>"
    ),
    "checkboxes": inputs("checkbox", "", "checked", "checked value=''", "checked value=x"),
    "radios": form("".join(f"<input type=radio name=r value={n} checked>" for n in "12") + "<input type=radio name=s>"),
    "disabled radio wins": form("<input type=radio name=r checked><input type=radio name=r checked disabled>"),
    "first option": form(
        "<select name=s><option disabled>a<option>  b \n c&nbsp;<!-- x -->d</select><select name=e></select>"
    ),
    "last selected": form("<select name=s><option selected>a<option selected value=''>b</select>"),
    "selected but disabled": form("<select name=s><option selected disabled>a<option>b</select>"),
    "multiple": form("<select name=s multiple><option selected>a<option>b<option selected>c</select>"),
    "list boxes": form("<select name=s size=3><option>a</select><select name=t size=1><option>a</select>"),
    "optgroups": form("<select name=s><optgroup disabled><option>a</optgroup><optgroup><option label=l>b</select>"),
    "markup in an option": form("<select name=s><option><b>a</b> b<script>0</script></select>"),
    "select left open": form("<select name=s><option>a"),
    "textarea": form("<textarea name=t>\n\na\rb\r\nc&lt;<input name=x></textarea>"),
    "newlines": form("<input type=hidden name='a\nb' value='1\n2&#13;3'><input name=domain value='1\n2'>"),
    "_charset_": form("<input type=hidden name=_charset_ value=x><input type=hidden name=_CHARSET_>"),
    "dirname": f"{OPEN} dir=rtl><input name=u dirname=d>{P}<textarea name=t dirname=e dir=auto>a</textarea>{GO}",
    "image button": form(button="<input type=image name=go value=v alt=Go>"),
    "nameless image button": form(button="<input type=image alt=Go><input type=submit name=other>"),
    "submit without a value": form(button="<input type=submit name=go>"),
    "first of the buttons": form(
        "<button type=button name=a></button><input type=reset name=b><button name=c value=1>Go</button>"
    ),
    "unknown button type": form(button="<button type=odd name=go>Go</button>"),
    "button before the form": "<button form=f name=first value=1>Go</button>" + form(attributes="id=f"),
    "file": form("<input type=file name=f value=x>"),
    "unknown type": f"{OPEN}><input type=username name=u>{P}<input type=' hidden' name=x value='1\n'>{GO}",
    "email and url": form(
        button=f"<input type=url name=w value=' http://a/ '><input type=email multiple name=e value=' a@b , c@d '>{GO}"
    ),
    "numbers": inputs("number", "value=1e3", "value=abc", "value=+1", "value=-0"),
    "ranges": inputs("range", "", "value=200", "min=1 max=4", "min=0 max=10 step=4 value=10", "max=1 step=any"),
    "colors": inputs("color", "", "value=#AABBCC", "value=#abc", "value=nonsense"),
    "dates": inputs("date", "value=2024-02-29", "value=2023-02-29", "value=today"),
    "times": inputs("time", "value=09:30", "value=25:00", "value=09:30:00"),
    "local times": inputs("datetime-local", "value='2024-01-02 03:04:00'", "value=2024-01-02"),
    "template": form("<template></form><template></template><script>'</template>'</script><input name=a></template>"),
    "datalist": form("<datalist><input type=hidden name=a><select name=s><option>x</select></datalist>"),
    "not markup": form("<noscript><input name=a></noscript><!-- <input name=b> --><script>'<input name=c>'</script>"),
    "svg": form("<svg><input name=a /><foreignObject><input type=hidden name=b></foreignObject></svg>"),
    "output, object and isindex": form("<output name=a>1</output><object name=b></object><isindex>"),
    "honeypot": form("<div style='display: none'><input name=email></div>"),
    "formaction": form(button="<button formaction=' /session?a=1&amp;b '>Go</button>"),
    "formmethod": f"<form action=/login>{U}{P}<button formmethod=POST>Go</button>",
    "formenctype": form(button="<button formenctype=multipart/form-data>Go</button>"),
    "unknown enctype": form(attributes="enctype=application/json"),
    "multipart": form(
        "<input type=hidden name='a\"\nb' value='1\n2'><input type=file name=f>", "enctype=MULTIPART/form-data"
    ),
    "plain text": form("<input type=hidden name=a value='1\n2'><input type=file name=f>", "enctype=text/plain"),
    "accept-charset": form("<input type=hidden name=_charset_>", "accept-charset='odd latin1 utf-8'"),
    "accept-charset with commas": form("<input type=hidden name=_charset_>", "accept-charset='sjis,utf-8'"),
    "accept-charset of UTF-16": form(attributes="accept-charset=utf-16"),
    "multipart in Latin": form(attributes="accept-charset=iso-8859-15 enctype=multipart/form-data"),
}
ACCENTED = form("<input type=hidden name=_charset_><input type=hidden name=h value=é>")
PAGES = {name: (markup.encode(), UTF8) for name, markup in FORMS.items()} | {
    "Latin-1 header": (ACCENTED.replace("é", "é\x80\x81").encode("latin-1"), "text/html; charset=ISO-8859-1"),
    "meta charset": (f"<!-- <meta charset=utf-8> --><meta charset=cp1251>{ACCENTED}".encode("latin-1"), "text/html"),
    "meta http-equiv": (
        f"<meta content='text/html; charset=euc-jp' http-equiv=Content-Type>{ACCENTED}".replace("é", "本").encode(
            "euc-jp"
        ),
        "text/html",
    ),
    "header over meta": (f"<meta charset=latin1>{ACCENTED}".encode(), UTF8),
    "mark over header": (ACCENTED.encode("utf-8-sig"), "text/html; charset=latin1"),
    "UTF-16": (ACCENTED.encode("utf-16"), "text/html"),
    "meta claims UTF-16": (f"<meta charset=utf-16>{ACCENTED}".encode(), "text/html"),
}


@pytest.fixture(scope="module")
def tab(context):
    return fresh_tab(context)


def without_boundary(body, content_type):
    kind, _, boundary = content_type.partition("; boundary=")
    return body.replace(boundary.encode(), b"BOUNDARY") if boundary else body, kind


@pytest.mark.parametrize("name", PAGES)
def test_a_form_is_sent_as_chromium_sends_it(name, tab, app):
    body, content_type = PAGES[name]
    app.answers(b"Content-Type: " + content_type.encode(), b"Cache-Control: no-store", body=body)
    tab.goto(app.origin + "/start")
    app.answers(status=b"204 No Content", body=b"")  # Showing another page would take as long as all the rest.
    for field, text in (("u", USERNAME), ("p", PASSWORD)):
        tab.evaluate(f"document.querySelector('[name={field}]').focus()")
        tab.keyboard.insert_text(text)
    with tab.expect_response(lambda answer: answer.request.method == "POST"):
        tab.keyboard.press("Enter")
    [sent] = [request for request in app.seen if request.method == b"POST"]

    login = find_login_form(read_page(body, content_type))

    assert (login.form.method, urljoin("/start", login.form.action)) == ("post", sent.target.decode())
    ours = without_boundary(*login.submission(USERNAME, PASSWORD, {}))
    assert ours == without_boundary(sent.body, sent.get("content-type"))
