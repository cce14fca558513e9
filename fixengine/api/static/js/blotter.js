// Puts the page together for one sign-in, and takes it away when that ends.

import { showBreaks } from "./breaks.js";
import { Detail } from "./detail.js";
import { find } from "./dom.js";
import { showFills } from "./fills.js";
import { Filters } from "./filters.js";
import { showIdentity, showLink } from "./header.js";
import { showKills } from "./kills.js";
import { Link } from "./link.js";
import { showOrders } from "./orders.js";
import { showSide } from "./side.js";
import { showSignals } from "./signals.js";

export function openBlotter(api, identity, signOut) {
  const app = document.body.appendChild(document.importNode(find("#blotter").content.firstElementChild, true));
  api.signal.addEventListener("abort", () => app.remove());
  find("#sign-out").onclick = signOut;
  showIdentity(identity, api.signal);
  wireTabs([...app.querySelectorAll("[role=tab]")]);

  const page = { api, role: identity.role, link: new Link(api, showLink), filters: new Filters(identity.role) };
  const detail = new Detail(page);
  showKills(page);
  showOrders(page, detail);
  showFills(page, detail);
  showBreaks(page, detail);
  showSide(page);
  showSignals(page);
  page.link.start();
}

function wireTabs(tabs) {
  function choose({ currentTarget: chosen }) {
    for (const tab of tabs) {
      tab.ariaSelected = String(tab === chosen);
      find(`#${tab.getAttribute("aria-controls")}`).hidden = tab !== chosen;
    }
  }
  for (const tab of tabs) tab.onclick = choose;
}
