// Draws the blocks of charts.py. Lines differ in weight and dash as well as colour, for print.
#import "style.typ": *

#let looks = (
  main: (paint: accent, thickness: 0.9pt, join: "round"),
  other: (paint: warm, thickness: 0.8pt, join: "round", dash: (2pt, 1pt)),
  limit: (paint: muted, thickness: 0.5pt, dash: "dashed"),
)
#let shade = rgb("#d3e0ee")
#let gutter = 15mm

#let captioned(body, caption) = block(breakable: false, above: 1.1em, below: 1.2em, {
  body
  counter("figure").step()
  block(above: 0.6em, text(9pt, fill: muted)[*Figure #context counter("figure").display().* #caption])
})

#let key(panel) = {
  let entries = panel.lines.filter(each => each.label != "").map(each => {
    box(baseline: -2.5pt, line(length: 5mm, stroke: looks.at(each.look))) + [ #each.label]
  })
  if panel.band-label != "" { entries.push(box(width: 5mm, height: 5pt, fill: shade) + [ #panel.band-label]) }
  entries.join(h(1em))
}

#let plot(panel, ticks, events, named) = box(width: 100%, height: panel.height * 1mm, {
  let at(x, y) = (x * 100%, (1 - y) * 100%)
  if panel.band != none {
    let (low, high) = panel.band
    place(dy: (1 - high) * 100%, rect(width: 100%, height: (high - low) * 100%, fill: shade))
    place(line(start: at(0, (low + high) / 2), end: at(1, (low + high) / 2), stroke: 0.4pt + muted))
  }
  for (y, label) in panel.ticks {
    place(line(start: at(0, y), end: at(1, y), stroke: 0.25pt + hairline.lighten(35%)))
    place(dx: -gutter, dy: (1 - y) * 100% - 2.5pt, box(width: gutter - 1.5mm, align(right, text(fill: muted, label))))
  }
  for (x, _) in ticks { place(line(start: at(x, 0), end: at(x, 1), stroke: 0.25pt + hairline.lighten(35%))) }
  for each in panel.lines {
    for (first, ..rest) in each.paths {
      place(curve(stroke: looks.at(each.look), curve.move(at(..first)), ..rest.map(point => curve.line(at(..point)))))
    }
  }
  for (number, (x, label)) in events.enumerate() {
    place(line(start: at(x, 0), end: at(x, 1), stroke: (paint: ink, thickness: 0.6pt, dash: "densely-dotted")))
    if named {
      // Labels turn away from each other, unless that takes them off the plot.
      let before = x > 0.94 or (number == 0 and x > 0.06)
      let label = box(fill: white, outset: 1pt, label)
      if before { place(right, dx: (x - 1) * 100% - 2pt, dy: 2pt, label) } else { place(dx: x * 100% + 2pt, dy: 2pt, label) }
    }
  }
})

#let chart(it) = captioned(
  pad(left: gutter, right: 4mm, {
    set text(8pt)
    set block(spacing: 0pt)
    for (number, panel) in it.panels.enumerate() {
      if number > 0 { v(3.5mm) }
      block(below: 2mm, grid(columns: (1fr, auto), strong(panel.title), key(panel)))
      block(plot(panel, it.ticks, it.events, number == 0))
    }
    block(width: 100%, height: 4mm, for (x, label) in it.ticks {
      place(dx: x * 100% - 15mm, dy: 1.5mm, box(width: 30mm, align(center, text(fill: muted, label))))
    })
  }),
  it.caption,
)

#let waterfall(it) = captioned(
  {
    set text(9pt)
    let bar(low, high, paint) = box(width: 100%, height: 4.2mm, {
      place(dx: low * 100%, rect(width: (high - low) * 100% + 0.4pt, height: 100%, fill: paint))
      place(dx: it.zero * 100%, dy: -0.8mm, line(angle: 90deg, length: 5.8mm, stroke: 0.5pt + ink))
    })
    let cells = it.bars.enumerate().map(((number, (label, low, high, words))) => {
      if number + 1 < it.bars.len() { (label, bar(low, high, rgb("#8fabc7")), words) }
      else { (strong(label), bar(low, high, accent), strong(words)) }
    })
    grid(
      columns: (58mm, 1fr, auto),
      column-gutter: 4mm,
      row-gutter: 1.6mm,
      align: (left + horizon, left + horizon, right + horizon),
      ..cells.flatten(),
    )
  },
  it.caption,
)
