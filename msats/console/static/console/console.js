// Every page works without this.

// A double click would send a form twice, and so might issue two NMIs or move the clock twice.
addEventListener("submit", (event) => {
  const form = event.target;
  if (form.getAttribute("method") !== "post") return;
  if (event.timeStamp - (form.sentAt ?? -Infinity) < 1000) event.preventDefault();
  else form.sentAt = event.timeStamp;
});

// The rest helps those who use a keyboard or a screen reader.
addEventListener("load", () => {
  // What scrolls sideways must take the focus, or the arrow keys cannot reach its far side.
  const watcher = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      if (target.scrollWidth > target.clientWidth) target.tabIndex = 0;
      else target.removeAttribute("tabindex");
    }
  });
  for (const each of document.querySelectorAll(".panel, .readonly, pre:not([tabindex])")) {
    watcher.observe(each);
  }
  // Django's picker of groups labels an icon that has no role. It is built on load too, after this.
  setTimeout(() => {
    for (const icon of document.querySelectorAll("span.help-tooltip")) icon.role = "img";
  });
});
