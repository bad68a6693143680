"use strict";
document.body.classList.add("live");

// Without a script every cutoff's table is shown. With one, the buttons choose.
for (const box of document.querySelectorAll(".resources")) {
  const buttons = [...box.querySelectorAll("button")], tables = box.querySelectorAll(".scroll");
  const choose = chosen => buttons.forEach((button, i) => {
    button.setAttribute("aria-pressed", button === chosen);
    tables[i].hidden = button !== chosen;
  });
  for (const button of buttons) button.onclick = () => choose(button);
  choose(buttons[Math.min(1, buttons.length - 1)]);
}
