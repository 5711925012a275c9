"""The report's style sheet. A class sets --c, the colour of a curve and of its key alike."""

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2430; background: #fff;
       max-width: 1080px; margin: 32px auto; padding: 0 20px; overflow-wrap: anywhere }
h1 { font-size: 26px; margin: 0 }
h2 { font-size: 19px; margin: 32px 0 6px; border-bottom: 2px solid #1d2430 }
h3 { font-size: 15px; margin: 8px 0 }
.note, small { color: #5b6472; font-size: 13px }
.note { margin: 6px 0 }
table { border-collapse: collapse; width: 100%; margin: 10px 0 }
th, td { text-align: left; vertical-align: top; padding: 5px 12px 5px 0;
         border-bottom: 1px solid #e3e6eb }
.facts { table-layout: fixed }
.facts tr > :first-child { width: 220px; color: #5b6472 }
.episodes { font-size: 13px }
.episodes td:nth-child(-n+2), .episodes small { white-space: nowrap }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(320px, 1fr)); gap: 0 24px }
.caption { display: flex; flex-wrap: wrap; gap: 0 16px; align-items: baseline; margin-top: 8px }
.caption h3 { margin-right: auto }
.caption span { font-size: 13px }
.caption i { display: inline-block; width: 16px; height: 8px; margin-right: 5px;
             background: var(--c) }
.caption i.limit { height: 2px; border-top: 2px dashed #5b6472; background: none }
.tag { background: var(--c); color: #fff; border-radius: 3px; padding: 0 6px; white-space: nowrap }
.tag.intervened { color: #1d2430 }
.a { --c: #1565c0 } .b { --c: #a8329b } .recorded { --c: #a3aab5 } .solid { --c: #d9d2c0 }
.idle { --c: #e8eaee } .free { --c: #b4dcc0 } .held { --c: #c62828 }
.intervened, .touched { --c: #f5b335 }
svg { display: block; width: 100% }
.views svg { border: 1px solid #e3e6eb; overflow: hidden }
rect { fill: var(--c); shape-rendering: crispEdges }
path { fill: none; stroke: var(--c); stroke-width: 1.6; stroke-linejoin: round;
       stroke-linecap: round }
path.thin { stroke-width: 1; opacity: .75 }
path.limit { stroke-width: 1; stroke-dasharray: 5 5 }
path.recorded { stroke-width: 4; opacity: .55 }
path.touched { stroke-width: 4 }
path.grid { stroke: #1d2430; stroke-width: 1; opacity: .08 }
path.axis { stroke: #5b6472; stroke-width: 1 }
path.solid { fill: var(--c); fill-opacity: .55; stroke: #a89e84; stroke-width: .8 }
.pin { fill: #1d2430 }
text { font-size: 12px; fill: #5b6472 }
text.middle { text-anchor: middle } text.end { text-anchor: end }
text.name { font-size: 10px; fill: #6f6547 }
text.number { font-weight: 700; fill: #1d2430; paint-order: stroke; stroke: #fff; stroke-width: 3 }
"""
