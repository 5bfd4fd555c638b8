// Sets the blocks of document.py, one after another.
#import "style.typ": *
#import "charts.typ": chart, waterfall

#show: report.with(title: data.title, left-head: data.title, right-head: data.head, foot: data.foot, paper: data.paper)

#let masthead(it) = block(below: 1.1em, {
  set block(spacing: 0.75em)
  block(text(9.5pt, fill: accent, tracking: 0.08em, weight: "bold", upper(it.kind)))
  block(text(20pt, weight: "bold", it.title))
  if it.subtitle != "" { block(text(11pt, fill: muted, it.subtitle)) }
  line(length: 100%, stroke: 1pt + accent)
})

#let lead(it) = block(width: 100%, fill: wash, inset: 9pt, stroke: (left: 2.5pt + if it.alert { warm } else { accent }), {
  block(below: 0.8em, text(13pt, weight: "bold", it.headline))
  if it.text != "" { it.text }
})

#let tiles(it) = block(above: 1em, below: 1em, grid(
  columns: (1fr,) * it.tiles.len(),
  inset: (x: 7pt, y: 2pt),
  stroke: (x, _) => (left: if x > 0 { 0.4pt + hairline }),
  ..it.tiles.map(((label, value, remark)) => {
    set block(spacing: 0.55em)
    block(text(8.5pt, fill: muted, label))
    block(text(13pt, weight: "bold", fill: accent, value))
    block(text(8.5pt, fill: muted, remark))
  }),
))

#let blank(label) = block(width: 100%, stroke: (top: 0.4pt + ink), inset: (top: 3pt), text(8pt, fill: muted, label))

#let signatures(it) = block(breakable: false, {
  par(it.text)
  v(6mm)
  blank(it.blank)
  grid(
    columns: (1fr,) * it.parties.len(),
    column-gutter: 7mm,
    row-gutter: 8mm,
    ..it.parties.map(party => text(9.5pt, strong(party))),
    ..("Name and position", "Signature", "Date").map(label => (blank(label),) * it.parties.len()).flatten(),
  )
})

#let setters = (
  masthead: masthead,
  section: it => heading(numbering: if it.numbered { "1" }, it.text),
  subsection: it => heading(level: 2, it.text),
  paragraph: it => par(it.text),
  note: it => note(it.text),
  lead: lead,
  tiles: tiles,
  bullets: it => list(spacing: 0.7em, ..it.items),
  facts: it => facts(it.rows),
  lines: it => lines(it.rows),
  listing: it => block(breakable: not it.whole, listing(it.head, it.rows, it.layout, totals: it.totals, marked: it.marked)),
  chart: chart,
  waterfall: waterfall,
  flow-equation: _ => $
    q_m = C_d thin Y thin pi / 4 d^2 sqrt((2 rho thin Delta p) / (1 - beta^4)) wide
    beta = d / D wide "Re" = (4 q_m) / (pi mu D) wide Q_b = q_m / rho_b
  $,
  signatures: signatures,
  new-page: _ => pagebreak(weak: true),
)

// A paragraph stays with the table or chart that it leads to.
#for (it, next) in data.blocks.zip(data.blocks.slice(1) + ((block: none),)) {
  let body = setters.at(it.block)(it)
  let leads = it.block == "paragraph" and next.block in ("listing", "facts", "chart")
  if leads { block(sticky: true, body) } else { body }
}
