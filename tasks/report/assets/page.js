(async () => {
  const text = (id) => document.getElementById(id).textContent;
  const packed = Uint8Array.from(atob(text("plotly")), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const script = document.createElement("script");
  script.textContent = await new Response(stream).text();
  document.head.append(script);

  const figures = JSON.parse(text("figures"));
  // Only buttons that work within the page.
  const modeBarButtons = [["toImage", "zoom2d", "pan2d", "resetViews"]];
  const config = { responsive: true, displaylogo: false, modeBarButtons };
  for (const [at, place] of document.querySelectorAll(".plot").entries()) {
    await Plotly.newPlot(place, figures[at].data, figures[at].layout, config);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "all";
})();
