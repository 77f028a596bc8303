// Following a link or sending a form in the browser's place.

// `handle` runs after the page's own handlers, even if they keep the event from rising, and returns whether it has
// taken the event over.
function afterHandlers(name, handle) {
  addEventListener(
    name,
    (event) => {
      const last = (seen) => seen === event && !event.defaultPrevented && handle(event) && event.preventDefault();
      const atEach = (seen) => (seen.cancelBubble || seen.currentTarget === window) && last(seen);
      const ending = new AbortController();
      for (const node of event.composedPath()) node.addEventListener(name, atEach, { signal: ending.signal });
      setTimeout(() => ending.abort());
    },
    true,
  );
}

// A script's `form.submit()` sends no event, so both of these replace that method too.
function watchForms(beforeSending) {
  addEventListener("submit", ({ target, submitter }) => beforeSending(target, submitter), true);
  const submit = HTMLFormElement.prototype.submit;
  HTMLFormElement.prototype.submit = function () {
    beforeSending(this, null);
    submit.call(this);
  };
}

// `send` is given the method that was replaced, and returns whether it has taken the form over.
function takeOverForms(send) {
  const submit = HTMLFormElement.prototype.submit;
  afterHandlers("submit", ({ target, submitter }) => send(target, submitter, submit));
  HTMLFormElement.prototype.submit = function () {
    if (!send(this, null, submit)) submit.call(this);
  };
}

// A control hides the form's member of the same name, so a form's methods are called through their prototype.
const formSetting = (form, submitter, name) =>
  submitter?.getAttribute(`form${name}`) ?? Element.prototype.getAttribute.call(form, name);

// What it holds now, since the page may change the form before it is sent.
function copyOfForm(form, submitter) {
  const copy = document.createElement("form");
  copy.style.setProperty("display", "none", "important");
  const inputs = [...new FormData(form, submitter)].map(([name, value]) => {
    const input = Object.assign(document.createElement("input"), {
      name,
      type: value instanceof File ? "file" : "hidden",
    });
    const chosen = new DataTransfer();
    if (!(value instanceof File)) input.value = value;
    else if (value.name) (chosen.items.add(value), (input.files = chosen.files));
    return input;
  });
  const defaults = { action: location.href, target: targetOf(null), "accept-charset": document.characterSet };
  for (const name of ["action", "method", "enctype", "accept-charset", "target"]) {
    const value = formSetting(form, submitter, name) || defaults[name];
    if (value) copy.setAttribute(name, name === "action" ? (parsedAddress(publicAddress(value)) ?? value) : value);
  }
  Element.prototype.append.call(copy, ...inputs);
  return copy;
}

function sendCopy(copy, submit) {
  const frame = aimedFrame(targetOf(formSetting(copy, null, "target")));
  const isLed = needsLeading(frame);
  if (isLed && isOurFrame(frame)) {
    Element.prototype.setAttribute.call(copy, "target", (frame.name ||= `suitegate-${Math.random()}`));
  }
  (isLed ? outermostPage() : window).document.documentElement.append(copy);
  submit.call(copy);
  setTimeout(() => Element.prototype.remove.call(copy), 1000);
}
