if (settings.person) forgetOthersTyping();
// Each function is named as its fix is in `page_fixes`.
// A later fix wraps what an earlier one has replaced, and so acts first.
const wanted = (settings.fixes || "").split(" ");
for (const fix of [typing, windows, cookies, frame_busting, urls, reload]) if (wanted.includes(fix.name)) fix();
if (settings.login) browserLogin();
