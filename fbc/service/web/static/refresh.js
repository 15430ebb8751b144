// Fetches the page again and swaps its content, keeping the scroll position and what is unfolded.
const PAUSE = 3000;

function inUse() {
  return document.activeElement.matches("input, select") || !getSelection().isCollapsed;
}

async function refresh() {
  const lost = document.getElementById("lost");
  try {
    const answer = await fetch(location.origin + location.pathname + location.search, {
      signal: AbortSignal.timeout(10000),
    });
    lost.hidden = true;
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    if (answer.ok && !inUse()) {
      for (const unfolded of document.querySelectorAll("details[open]")) {
        page.getElementById(unfolded.id)?.setAttribute("open", "");
      }
      document.title = page.title;
      document.querySelector("main").replaceWith(page.querySelector("main"));
    }
  } catch {
    lost.hidden = false;
  }
  setTimeout(refresh, PAUSE);
}

document.addEventListener("change", (event) => event.target.matches("select") && event.target.form.submit());
// A lens job does not change.
if (!document.getElementById("rx")) setTimeout(refresh, PAUSE);
