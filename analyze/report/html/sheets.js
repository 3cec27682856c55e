// The Layouts and Waste tabs, and the ruler that findings use too.

// Draws lanes {title, bytes} against limits {at, text, kind}.
function ruler(lanes, limits, span) {
  const percent = bytes => `${100 * bytes / span}%`;
  const lowest = Math.min(...limits.map(limit => limit.at));
  const at = (node, begin, end) => {
    node.style.left = percent(begin);
    if (end !== undefined) node.style.width = percent(end - begin);
    return node;
  };
  const lines = () => limits.map(limit => at(element(`i.limit.${limit.kind}`), limit.at));
  const bars = ([begin, end]) => [
    at(element('div.bar.pushed', {title: intervalText([begin, end])}, intervalText([begin, end])), begin, end),
    end > lowest && at(element('div.bar.over-limit', {title: intervalText([begin, end])}), Math.max(begin, lowest), end),
  ];
  const rows = lanes.flatMap((lane, index) => [
    element('span', {title: lane.title}, lane.title),
    element('div.lane', {style: `--hue: ${hueOf(index)}`}, lane.bytes.flatMap(bars), lines()),
  ]);
  const captions = limits.flatMap(limit => [
    element('span'),
    element('div.lane', {}, lines(), at(element(`span.caption.${limit.at < span / 2 ? 'after' : ''}`, {}, limit.text), limit.at)),
  ]);
  return element('div.ruler', {}, rows, captions);
}

const UNKNOWN_LIMIT = 2 ** 32 - 1;
const endOf = intervals => Math.max(0, ...intervals.map(([, end]) => end));

const layoutEnd = layout => endOf(layout.ranges.map(range => range.bytes));

// `reach` is the end of the longest layout. All cards share its scale, unless that would squeeze them out of sight.
function layoutCard(layout, index, reach) {
  const {deviceLimit, targetLimit: wanted, target} = layout;
  const end = layoutEnd(layout);
  const limits = [
    wanted !== deviceLimit && {at: wanted, kind: 'target', text: `${target}: ${wanted}`},
    deviceLimit !== UNKNOWN_LIMIT && {at: deviceLimit, kind: 'device', text: `device limit: ${deviceLimit}`},
  ].filter(Boolean);
  const [tone, verdict] = end > deviceLimit ? ['error', `${number(end - deviceLimit)} bytes past the device's limit`] :
      end > wanted ? ['warning', `${number(end - wanted)} bytes past the target`] : ['good', 'fits'];
  const span = Math.max(end, wanted, ...[reach, deviceLimit].filter(at => at <= 4 * Math.max(end, wanted)));
  return element('section.card.layout', {},
      element('div.kicker', {}, element('h3', {}, layout.name || `layout ${index}`), element(`span.badge.${tone}`, {}, verdict),
          element('span.remark', {}, layout.ranges.length ? `ends at byte ${number(end)}` : 'no ranges')),
      ruler(layout.ranges.map(range => ({title: range.stages, bytes: [range.bytes]})),
          limits.filter(limit => limit.at <= span), span * 1.02));
}

function showLayouts() {
  const longestFirst = [...report.layouts.items.entries()].sort(([, first], [, second]) => layoutEnd(second) - layoutEnd(first));
  byId('layouts').replaceChildren(
      element('h2', {}, 'Layouts against the limit'),
      element('p.remark', {}, report.layouts.total ? 'Layouts with equal ranges are compatible, and appear once. ' :
        'The program made no layout with push constants. ', leftOut(report.layouts, 'layout')),
      ...longestFirst.map(([index, layout]) => layoutCard(layout, index, layoutEnd(longestFirst[0][1]))));
}

const WASTE_COLUMNS = [
  ['draws', 'Draws'], ['pushes', 'Pushes'], ['pushed', 'Bytes pushed'], ['read', 'Bytes read'], ['redundant', 'Redundant'],
];

function wasteRow(pipeline, most) {
  const part = (kind, bytes) => element(`i.${kind}`, {style: `width: ${100 * bytes / most}%`});
  const share = pipeline.redundant ? ` (${Math.round(100 * pipeline.redundant / pipeline.pushed)}%)` : '';
  return element('tr', {},
      element('td', {}, pipeline.title, element('div.remark', {}, [pipeline.stages, pipeline.about].filter(Boolean).join(' · '))),
      WASTE_COLUMNS.map(([key]) => element('td', {}, number(pipeline[key]), key === 'redundant' && share)),
      element('td', {}, element('div.meter', {}, part('pushed', pipeline.pushed - pipeline.redundant), part('stale', pipeline.redundant))));
}

function showWaste(order = 'pushed') {
  const pipelines = [...report.pipelines.items].sort((first, second) => second[order] - first[order]);
  const most = Math.max(1, ...pipelines.map(pipeline => pipeline.pushed));
  const headings = WASTE_COLUMNS.map(([key, title]) => {
    const button = element('button', {id: `sort-${key}`}, title);
    button.addEventListener('click', () => {
      showWaste(key);
      byId(button.id).focus();
    });
    return element('th', key === order ? {'aria-sort': 'descending'} : {}, button);
  });
  const table = element('table', {},
      element('thead', {}, element('tr', {}, element('th', {}, 'Pipeline'), headings,
          element('th', {}, legend([['pushed', 'pushed'], ['stale', 'redundant']])))),
      element('tbody', {}, pipelines.map(pipeline => wasteRow(pipeline, most))));
  byId('waste').replaceChildren(
      element('h2', {}, 'Waste per pipeline'),
      element('p.remark', {}, 'A push counts for the pipeline of the next draw. It is redundant if it changes nothing. ' +
          'Bytes read are summed over draws and stages. ', leftOut(report.pipelines, 'pipeline')),
      element('div.card.scroller', {}, pipelines.length ? table : 'No pipeline drew anything.'));
}
