// Noting the page's writes. If the login form shows just after one, the app may not have taken it.

const JUST_BEFORE = 10;

function watchWrites() {
  const isLogout = (text) => /(log|sign)[-_ ]?out|log[-_ ]?off/i.test(text);
  const hasPassword = () => loginForms().some((form) => form.main.value);
  const isLoggingIn = () =>
    isActingForUser || performance.now() - Math.max(loginSentAt, sentForUserAt) < 1000 || hasPassword();
  const isWrite = (method, address) =>
    !/^(get|head|options)$/i.test(method || "get") && !isLogout(String(address)) && !isLoggingIn();
  // A script's write that failed may be found out only at the next reload.
  const note = (hasFailed = false) => keepNote("wrote", true, hasFailed ? 600 : JUST_BEFORE);
  const isUsers = () => !navigator.userActivation || navigator.userActivation.hasBeenActive;

  function onSubmit(form, submitter) {
    const attribute = (name) => Element.prototype.getAttribute.call(form, name);
    const method = submitter?.getAttribute("formmethod") || attribute("method");
    if (!isWrite(method, `${attribute("action")} ${submitter ? labelOf(submitter) : ""}`)) return;
    note();
    addEventListener("pagehide", () => note(), { once: true }); // The app may take long to answer.
  }
  watchForms(onSubmit);

  window.fetch = new Proxy(window.fetch, {
    apply(original, receiver, given) {
      const [address, options] = given;
      const answer = Reflect.apply(original, receiver, given);
      if (isUsers() && isWrite(options?.method || address?.method, address?.url || address)) {
        note();
        answer.then(
          ({ status, redirected }) => note(status === 401 || status === 403 || redirected),
          () => {},
        );
      }
      return answer;
    },
  });
  XMLHttpRequest.prototype.open = new Proxy(XMLHttpRequest.prototype.open, {
    apply(original, request, given) {
      if (isUsers() && isWrite(given[0], given[1])) {
        note();
        request.addEventListener("load", () => note(request.status === 401 || request.status === 403));
      }
      return Reflect.apply(original, request, given);
    },
  });
}
