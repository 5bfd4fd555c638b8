// The house style. Every string in `data` is set as text, never evaluated.
#let data = json(bytes(sys.inputs.data))

#let ink = rgb("#1b2430")
#let accent = rgb("#1f4e79")
#let warm = rgb("#b4460f")
#let muted = rgb("#5b6572")
#let hairline = rgb("#c9ced6")
#let wash = rgb("#f1f4f8")

// Use as `#show: report.with(title: ..., left-head: ..., right-head: ..., foot: ...)`.
#let report(title: "", left-head: "", right-head: "", foot: "", paper: "a4", body) = {
  set document(title: title)
  set text(font: "Libertinus Serif", size: 10.5pt, fill: ink, lang: "en", hyphenate: false, ligatures: false)
  set par(leading: 0.58em, spacing: 0.95em)
  let margin-line(one, other) = text(8.5pt, fill: muted, grid(columns: (1fr, auto), gutter: 2em, one, other))
  set page(
    paper: paper,
    margin: (x: 21mm, top: 23mm, bottom: 21mm),
    header: context if counter(page).get().first() > 1 { margin-line(left-head, right-head) },
    footer: context margin-line(foot, [Page #counter(page).display("1 of 1", both: true)]),
  )
  show heading: set text(fill: accent)
  show heading.where(level: 1): set text(13.5pt)
  show heading.where(level: 1): set block(above: 1.6em, below: 0.75em)
  show heading.where(level: 2): set text(11pt)
  show heading.where(level: 2): set block(above: 1.3em, below: 0.65em)
  // A long name with no space in it may break anywhere, so that it stays inside its cell.
  show regex("\S{36,}"): word => word.text.clusters().join(sym.zws)
  body
}

#let note(body) = block(above: 0.95em, text(9pt, fill: muted, body))

// `rows` are pairs of a label and its value.
#let facts(rows) = {
  set text(9.5pt)
  table(
    columns: (40mm, 1fr),
    inset: (x: 5pt, y: 3.2pt),
    stroke: (_, y) => (top: if y > 0 { 0.3pt + hairline }),
    ..rows.map(((label, value)) => (text(fill: muted, label), [#value])).flatten(),
  )
}

// `rows` are a label, its value and a remark.
#let lines(rows) = {
  set text(9.5pt)
  table(
    columns: (52mm, 3fr, 2fr),
    inset: (x: 4pt, y: 2.8pt),
    stroke: (_, y) => (top: if y > 0 { 0.3pt + hairline }),
    ..rows.map(((label, value, remark)) => (text(fill: muted, label), [#value], text(fill: muted, remark))).flatten(),
  )
}

// `layout` has a letter for each column: l is text, w is text that takes the spare width, r is a figure.
// The last `totals` rows are bold, and the rows in `marked` are shaded.
#let listing(head, rows, layout, totals: 0, marked: ()) = {
  set text(9pt)
  let kinds = layout.clusters()
  let first-total = rows.len() - totals + 1
  show table.cell: cell => if cell.y == 0 or cell.y >= first-total { strong(cell) } else { cell }
  table(
    columns: kinds.map(kind => if kind == "w" or (kind == "r" and "w" not in kinds) { 1fr } else { auto }),
    align: (x, y) => (if kinds.at(x) == "r" { right } else { left }) + (if y == 0 { bottom } else { top }),
    inset: (x: 5pt, y: 3pt),
    fill: (_, y) => if y - 1 in marked { wash },
    stroke: (_, y) => (top: if y == 1 or y == first-total { 0.6pt + ink } else if y > 1 { 0.3pt + hairline }),
    table.header(..head.map(cell => [#cell])),
    ..rows.flatten().map(cell => table.cell(breakable: false)[#cell]),
    table.hline(stroke: 0.6pt + ink),
  )
}
