
// The page reads whole without this. It adds the search, and the reader's own clock.
"use strict";
const MINUTE = 60, MONTH = 30 * 24 * 3600;
const all = (selector) => [...document.querySelectorAll(selector)];
const clock = () => Date.now() / 1000;

function offerSearch(box) {
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const field = box.querySelector("input");
  const narrow = () => {
    const wanted = plain(field.value.trim()), found = new Set();
    for (const row of all(".index [data-district]")) {
      const name = row.dataset.district, group = row.parentElement.dataset.group;
      const matches = [name, group].some((each) => plain(each).includes(wanted));
      row.classList.toggle("unmatched", !matches);
      if (matches) found.add(name);
    }
    box.querySelector("output").textContent = wanted && `${found.size} found`;
  };
  box.hidden = false;
  field.addEventListener("input", narrow);
  // A link may lead to a row that the search hides.
  addEventListener("hashchange", () => {
    const target = document.querySelector(".index :target");
    if (target && field.value) {
      field.value = "";
      narrow();
      target.scrollIntoView();
    }
  });
}

function watchTheTime(sign) {
  const made = Number(sign.dataset.made);
  // A page that was made for a time long past ages from when it was first opened.
  const opened = history.state?.made === made ? history.state.opened : clock();
  const isRehearsal = "given" in sign.dataset && Math.abs(opened - made) > MONTH;
  document.getElementById("rehearsal").hidden = !isRehearsal;
  const word = document.getElementById("board")?.dataset.present;
  const look = () => {
    const now = Math.max(made, isRehearsal ? made + clock() - opened : clock());
    sign.hidden = now < sign.dataset.expires;
    document.body.classList.toggle("expired", !sign.hidden);
    for (const day of all("[data-from]")) {
      const isPast = now >= day.dataset.to, isPresent = !isPast && now >= day.dataset.from;
      day.classList.toggle("past", isPast);
      const mark = day.querySelector(".when");
      if (mark) mark.textContent = isPast ? "past" : isPresent ? word : "";
    }
  };
  look();
  setInterval(look, 1000 * MINUTE);
  document.addEventListener("visibilitychange", look);
  addEventListener("beforeprint", look);
  if (isRehearsal) history.replaceState({ made, opened }, "");
}

// A wall screen takes up the next page by itself, but not while someone is reading this one.
function reloadWhenIdle() {
  let used = clock();
  for (const event of ["pointerdown", "keydown", "wheel"]) {
    addEventListener(event, () => (used = clock()), { passive: true });
  }
  setInterval(async () => {
    if (clock() - used < 10 * MINUTE) return;
    used = clock();
    if (location.protocol === "file:") return location.reload();
    // While the server is down, the old page is better than the browser's page of an error.
    const answer = await fetch(location.href, { method: "HEAD", cache: "no-store" }).catch(() => {});
    if (answer?.ok) location.reload();
  }, 1000 * MINUTE);
}

all("search").forEach(offerSearch);
all("#expired").forEach((sign) => {
  reloadWhenIdle();
  watchTheTime(sign);
});
