"use strict";
document.body.classList.add("live");

// Without a script every table of amounts is shown. With one, the buttons choose.
for (const box of document.querySelectorAll(".resources")) {
  const buttons = [...box.querySelectorAll("button")], tables = box.querySelectorAll(".scroll");
  const choose = chosen => buttons.forEach((button, i) => {
    button.setAttribute("aria-pressed", button === chosen);
    tables[i].hidden = button !== chosen;
  });
  for (const button of buttons) button.onclick = () => choose(button);
  choose(box.querySelector("[data-opening]"));
}

// Open the folds around a link's target, and go there.
function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  if (!target) return;
  for (let box = target; box; box = box.parentElement) if (box.tagName === "DETAILS") box.open = true;
  target.scrollIntoView();
}

// A second click on a link leaves the address as it is, so it is the click that counts.
document.addEventListener("click", event => {
  const link = event.target.closest('a[href^="#"]');
  if (link) reveal(link.hash);
});
addEventListener("hashchange", () => reveal(location.hash));
reveal(location.hash);

for (const button of document.querySelectorAll("[data-copy]")) {
  button.onclick = () => {
    getSelection().selectAllChildren(document.getElementById(button.dataset.copy));
    document.execCommand("copy");
  };
}
