// `browser_login`: watching for the login form to show and to go, and doing what the gateway says about it.

const TICK = 100;
const RETRY = 400;
const LONGEST_LOAD = 1000; // A form is filled once its page has loaded, or after this long if an image holds that up.
const LONGEST_LOGIN = 10000;
const OPENER_TIME = 5000;
const MAX_OPENINGS = 3; // The user may leave before the form has come. A link that never leads to one must not loop.

// What the outermost page needs of each of the app's pages, itself included.
function loginPage(onPending) {
  const wayIn = JSON.parse(settings.wayIn || "{}");
  // A login that fails may go back to its first step, which is not known yet.
  const justGiven = isPending() ? (readNote("first step")?.form.inputs || []).slice(0, 1).filter(asksWho) : [];
  return {
    frameId,
    onPending,
    id: pageId,
    forms: () => loginForms([...(wayIn.first || []), ...justGiven]),
    age: () => performance.now() / 1000,
    text: () => document.body?.innerText || "",
    // A page that the app sent back with the user's text in it must stay.
    holdsDraft: () => selectAll("textarea").some((each) => each.value && isShown(each)),
    fill: fillForm,
    send: sendForm,
    reload: () => location.replace(location.href.split("#")[0]),
    opener() {
      if (!wayIn.openers?.length || performance.now() > OPENER_TIME) return null;
      const isOpener = (each) =>
        each.textContent.length < 200 && wayIn.openers.includes(openerMark(each)) && isShown(each);
      const mayLogIn = (each) => !each.host || each.origin === location.origin;
      const element = selectAll(CLICKABLE)
        .slice(0, 2000)
        .find((each) => mayLogIn(each) && isOpener(each));
      return element ? () => asUser(() => pressButton(element)) : null;
    },
  };
}

class LoginWatcher {
  isWatching = isPending();
  isAsking = false;
  /** Which forms there are, since when, and when to tell the gateway: at once (0), later, or not again (Infinity). */
  sight = { key: "", since: performance.now(), askAt: 0 };
  /** When the filled form was sent. 0 if none is waiting for its answer. */
  sentAt = 0;
  hadWritten = readNote("wrote");
  openerSeen = 0;
  hasOpened = false;

  onPending() {
    this.isWatching = true;
    this.sight.askAt = Infinity;
    bar.hide("stopped");
  }

  tick() {
    bar.keepShowing();
    const frames = appFrames(window);
    if (this.isAsking || frames.some((frame) => frame.document.readyState === "loading")) return;
    const pages = frames.map(loginHookOf).filter(Boolean);
    const found = pages.flatMap((page) => page.forms().map((form) => ({ page, form }))).slice(0, 10);
    const key = found.map(({ page, form }) => `${page.id} ${form.isFirstStep}`).join();
    const now = performance.now();
    if (key !== this.sight.key) {
      this.sight = { key, since: now, askAt: 0 };
      this.sentAt = 0;
      if (key) return; // Its scripts may still be building it.
    }
    const isLoaded = frames.every((frame) => frame.document.readyState === "complete");
    const isOverdue = now - this.sight.since > LONGEST_LOAD;
    const hasStayed = this.sentAt && now - this.sentAt > LONGEST_LOGIN;
    if (found.length) {
      if ((now >= this.sight.askAt || hasStayed) && (isLoaded || isOverdue))
        this.look(pages, found, Boolean(hasStayed));
    } else if (this.isWatching) {
      // An empty page is on its way to another, or about to be built.
      const hasContent = () => (isLoaded || frames.length === 1) && pages.some((page) => page.text().trim());
      if (now >= this.sight.askAt && (hasContent() || now - this.sight.since > 2 * LONGEST_LOAD))
        this.look(pages, found, false);
    } else {
      this.tryOpener(pages);
    }
  }

  // An app that serves visitors shows its form only on a click.
  tryOpener(pages) {
    const [visit] = /** @type {any[]} */ (performance.getEntriesByType("navigation"));
    if (performance.now() > OPENER_TIME || visit?.type === "back_forward" || this.hasOpened) return;
    if (readNote("opened") >= MAX_OPENINGS || (this.hadWritten && pages.some((page) => page.holdsDraft()))) return;
    const press = pages.map((page) => page.opener()).find(Boolean);
    // It must stay a while, since a script may not yet have found that the user is logged in.
    this.openerSeen = press ? this.openerSeen + 1 : 0;
    if (this.openerSeen < 3) return;
    this.hasOpened = true;
    keepNote("opened", (readNote("opened") || 0) + 1, 60);
    press();
  }

  async look(pages, found, isUnchanged) {
    const sight = this.sight;
    const text = pages.map((page) => page.text()).join(" ");
    const wrote = this.hadWritten || readNote("wrote");
    [this.isAsking, this.sentAt, sight.askAt] = [true, 0, Infinity];
    const instruction = await askGateway("look", {
      page: found[0]?.page.id,
      forms: found.map(({ form }) => form.describe()),
      text: text.length < 3000 ? (text.toWellFormed?.() ?? text) : "",
      age: found.length ? found[0].page.age() : 0,
      is_unchanged: isUnchanged,
      may_send: !found.some(({ page, form }) => form.hasCaptchaWidget || (wrote && page.holdsDraft())),
      has_captcha: found.some(({ form }) => form.captchas.length),
      earlier_user: readNote("first step")?.user ?? null,
    });
    this.isAsking = false;
    this.isWatching = Boolean(instruction.is_pending);
    if (instruction.do === "wait") sight.askAt = performance.now() + RETRY;
    if (instruction.do !== "ask") bar.hide("ask");
    if (instruction.do !== "stopped") bar.hide("stopped");
    this.tellOfWrite(instruction, wrote);
    if (instruction.do === "ask") this.offer(instruction);
    if (instruction.do === "stopped") {
      bar.show(
        "stopped",
        `Your remembered login for ${instruction.title} did not go through. Please log in by hand.`,
      );
    }
    if (instruction.do === "reload") found[instruction.form].page.reload();
    if (instruction.do === "fill") this.fill(found[instruction.form], instruction);
    if (!found.length && ["nothing", "ask"].includes(instruction.do)) this.afterLogin(pages);
  }

  fill({ page, form }, instruction) {
    // A first step that comes straight back has been refused.
    if (form.isFirstStep && readNote("began")) return;
    if (!form.main.isConnected || !page.fill(form, instruction)) return;
    if (form.isFirstStep) {
      keepNote("began", true, 5);
      keepNote("first step", { form: form.describe(), gesture: instruction.gesture, user: instruction.user }, 300);
    }
    if (!instruction.gesture) {
      keepNote("opened", MAX_OPENINGS, 60); // They may prefer to go back and stay a visitor.
      return form.inputs[instruction.more_at]?.focus();
    }
    if (!form.isFirstStep) this.sentAt = performance.now();
    page.send(form, instruction.gesture);
  }

  afterLogin(pages) {
    for (const name of ["first step", "began", "opener"]) keepNote(name, null);
    if (!pages.some((page) => page.opener())) keepNote("opened", null);
  }

  // The notice outlasts the login, and goes when the user has seen it.
  tellOfWrite({ is_login: isLogin, title }, wrote) {
    if (isLogin && wrote) {
      keepNote("tell", title, 300);
      keepNote("wrote", null);
      this.hadWritten = null;
    }
    this.showNotice();
  }

  showNotice() {
    const title = readNote("tell");
    const dismiss = () => (keepNote("tell", null), bar.hide("tell"));
    if (title)
      bar.show("tell", `${title} asked for a login, so your last change may not have been saved.`, [
        ["OK", dismiss],
      ]);
  }

  offer({ title, user }) {
    const answer = (name) => async () => {
      const { do: outcome, detail } = await askGateway(name);
      bar.hide("ask");
      if (outcome === "failed" && name === "remember")
        bar.show("failed", `It was not remembered. ${detail || ""}`);
    };
    const question = `Remember your login${user ? ` as ${user}` : ""} for ${title}?`;
    bar.show("ask", question, [
      ["Remember", answer("remember")],
      ["Not now", answer("decline")],
    ]);
  }
}

function browserLogin() {
  noteShadowRoots();
  const watcher = outerLogin ? null : new LoginWatcher();
  const onPending = watcher ? () => watcher.onPending() : outerLogin.onPending;
  Object.defineProperty(window, LOGIN_HOOK, { value: loginPage(onPending) });
  watchUser(onPending);
  watchWrites();
  if (!watcher) return;
  addEventListener("DOMContentLoaded", () => (watcher.showNotice(), watcher.tick()));
  setInterval(() => watcher.tick(), TICK);
}
