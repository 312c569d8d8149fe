// Draws each plot when its section is open. Plots of one run zoom together.
"use strict";
(() => {
  const config = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]] };
  const clocks = new Map();
  let following = false;

  async function follow(leader, peers) {
    if (following) return;
    following = true;
    const { autorange, range } = leader.layout.xaxis;
    const change = autorange ? { "xaxis.autorange": true } : { "xaxis.range": [...range] };
    await Promise.all(peers.filter((peer) => peer !== leader).map((peer) => Plotly.relayout(peer, change)));
    following = false;
  }

  async function drawOpenPlots() {
    for (const element of document.querySelectorAll(".plot")) {
      if (element.dataset.drawn || element.closest("details:not([open])")) continue;
      element.dataset.drawn = "yes";
      const { data, layout, clock } = JSON.parse(element.nextElementSibling.textContent);
      await Plotly.newPlot(element, data, layout, config);
      if (clock === null || clock === undefined) continue;
      if (!clocks.has(clock)) clocks.set(clock, []);
      clocks.get(clock).push(element);
      element.on("plotly_relayout", () => follow(element, clocks.get(clock)));
    }
  }

  document.addEventListener("toggle", drawOpenPlots, true);
  drawOpenPlots();
})();
