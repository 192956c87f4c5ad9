// The contents, and the first drawing. This script runs last.

function setUpContents() {
  const sections = [...document.querySelectorAll("section[data-contents]")];
  const entries = sections.map((section) => button(section.dataset.contents, () => jumpTo(section.id), "link"));
  byId("contents").append(...entries);
  for (const link of document.querySelectorAll("[data-jump]")) link.addEventListener("click", () => jumpTo(link.dataset.jump));
  // Whatever is brought into view must land below the bar, whose height changes with the filters.
  const keepBelowBar = () => { document.documentElement.style.scrollPaddingTop = `${byId("bar").offsetHeight + 8}px`; };
  new ResizeObserver(keepBelowBar).observe(byId("bar"));
  keepBelowBar();
  addEventListener("scroll", () => {
    const current = sections.findLastIndex((section) => section.getBoundingClientRect().top < byId("bar").offsetHeight + innerHeight / 4);
    entries.forEach((entry, place) => { entry.ariaCurrent = place === current ? "true" : null; });
  }, { passive: true });
}

byId("copy-methods").addEventListener("click", async ({ target }) => {
  getSelection().selectAllChildren(byId("methods"));
  const text = [...byId("methods").children].map((paragraph) => paragraph.textContent).join("\n\n");
  // A browser may refuse, or have no clipboard for a page that is not served securely.
  const isCopied = await navigator.clipboard?.writeText(text).then(() => true, () => false);
  target.textContent = isCopied ? "Copied" : "Selected: now press Ctrl+C";
});
addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
});

setUpContents();
for (const start of starters) start();
setUpChoice();
byId("search").value = readAddress();
filter.changed();
