// Swagger UI leaves some controls unnamed, and puts a link inside each operation's button.
new MutationObserver(() => {
  const all = (selector) => document.querySelectorAll(`#swagger-ui ${selector}`);
  for (const link of all(".opblock-summary-control a[href]")) link.removeAttribute("href");
  for (const field of all(":is(select, textarea, input):not([aria-label])")) {
    field.setAttribute("aria-label", field.closest("[data-param-name]")?.dataset.paramName ?? "Value");
  }
  for (const button of all(".copy-to-clipboard button:not([aria-label])")) {
    button.setAttribute("aria-label", "Copy");
  }
}).observe(document.getElementById("swagger-ui"), { childList: true, subtree: true });
