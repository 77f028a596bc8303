// In a sandbox a frame may lead only itself and its own frames to another page, so a frameset's menu could open nothing.
// The app's outermost page may lead them all, and does so for the others.
const LEADER = "suitegateLead";

const needsLeading = (frame) => frame && frame !== window && outermostPage() !== window && LEADER in outermostPage();

function lead(frame, address, replaces = false) {
  outermostPage()[LEADER](frame, new NativeURL(address, document.baseURI).href, replaces);
}

// What a rewritten script sets `location` on. Anything but another of the app's frames is returned as it came.
function steerable(value) {
  const frames = appFrames(outermostPage()).flatMap((page) => [page, ...framesIn(page)]);
  const frame = frames.find((each) => each === value || (isOurFrame(each) && each.document === value));
  if (!needsLeading(frame)) return value;
  const assign = (address) => lead(frame, publicAddress(String(address)));
  const replace = (address) => lead(frame, publicAddress(String(address)), true);
  const place = Object.defineProperty({ assign, replace }, "href", { set: assign });
  return Object.defineProperty({}, "location", { get: () => place, set: assign });
}

function leadOtherFrames() {
  // The browser asks whose function this is, and not who has called it.
  Object.defineProperty(window, LEADER, {
    value: (frame, address, replaces) => (replaces ? frame.location.replace(address) : (frame.location.href = address)),
  });
  if (outermostPage() === window) return;

  afterHandlers("click", (event) => {
    const link = clickedLink(event);
    if (!link || link.isContentEditable || link.hasAttribute("download")) return false;
    const frame = aimedFrame(targetOf(link.getAttribute("target")));
    const url = parsedAddress(publicAddress(link.getAttribute("href")));
    if (!url || !needsLeading(frame) || event.ctrlKey || event.metaKey || event.shiftKey) return false;
    lead(frame, url);
    return true;
  });

  const open = window.open;
  window.open = function (address, name) {
    const frame = address && name && aimedFrame(String(name));
    if (!needsLeading(frame)) return Reflect.apply(open, window, arguments);
    lead(frame, prefixedAddress(publicAddress(String(address))));
    return frame;
  };

  takeOverForms((form, submitter, submit) => {
    const setting = (name) => formSetting(form, submitter, name);
    if (setting("method") === "dialog" || !needsLeading(aimedFrame(targetOf(setting("target"))))) return false;
    sendCopy(copyOfForm(form, submitter), submit);
    return true;
  });
}
