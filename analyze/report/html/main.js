// The header, the tabs and the list of findings.
const findings = report.findings.items;
let chosen = null;

const MAP_LEGEND = [
  ['pushed', 'read, coloured by push'], ['pushed.unread', 'not read'], ['unset', 'unset, not read'],
  ['undefined', 'undefined'], ['stale', 'stale'], ['overlap', 'overlapping'], ['over-limit', 'over the limit'],
  ['offending', 'this finding'],
];

function findingRuler(finding) {
  const layout = report.layouts.items[0];
  const at = {'size-limit': layout?.deviceLimit, 'portable-limit': layout?.targetLimit}[finding.rule];
  const limits = at === undefined ? [] : [{at, kind: 'device', text: `limit: ${at}`}];
  const span = Math.max(4, ...finding.map.map(row => endOf(row.bytes)), at ?? 0);
  return element('section.card', {}, ruler(finding.map, limits, span * 1.02));
}

// From a probe's mismatch to the analyzer's finding.
function predictionLink(finding) {
  const index = findings.findIndex(other => other.number !== null && other.number === finding.predictedBy);
  if (index < 0) return false;
  const link = element('a', {id: 'prediction', href: `#finding-${index}`}, `${findings[index].rule}: `, withCode(findings[index].message));
  link.addEventListener('click', event => {
    event.preventDefault();
    byId('filter').value = '';
    applyFilter();
    chooseFinding(byId(`finding-${index}`));
  });
  return element('p.card', {}, 'Predicted by ', link);
}

function showFinding(finding) {
  const detail = byId('detail');
  const {maps, remark} = byteMaps(finding, detail.clientWidth - 125);
  const parts = [
    element('div.kicker', {},
        element(`span.badge.${finding.severity}`, {}, finding.severity), element('code', {title: finding.about}, finding.rule),
        finding.known && element('span.badge.note', {}, 'in the baseline'),
        finding.suppressed !== '' && element('span.badge.note', {}, 'suppressed'),
        element('span.remark', {}, [finding.vuid, finding.number !== null && `finding ${finding.number}`].filter(Boolean).join(' · '))),
    element('div', {}, element('h2', {}, withCode(finding.message)),
        element('p.remark', {}, finding.where, finding.source && ' · ', element('code', {}, finding.source)),
        element('p.remark', {}, finding.pipeline)),
    finding.suppressed && element('p.card.reason', {}, `Suppressed: ${finding.suppressed}`),
    predictionLink(finding),
    finding.origin && element('details.card.stack', {},
        element('summary', {}, element('code', {}, finding.origin)), element('pre', {}, finding.stack.join('\n'))),
    finding.details.length > 0 && element('pre.card.why', {}, finding.details.join('\n')),
    finding.fix && element('p.card.fix', {}, element('b', {}, 'Fix'), withCode(finding.fix)),
    finding.fixCode.length > 0 && element('pre.card.why.fix', {}, finding.fixCode.join('\n')),
    (maps.length === 0 || finding.rule.endsWith('-limit')) && finding.map.length > 0 && findingRuler(finding),
    maps.length > 0 && element(`div.${finding.severity}`, {}, legend(MAP_LEGEND)),
    ...maps.map(map => map.node),
    element('p.remark.omitted', {}, withCode(remark)),
  ];
  detail.replaceChildren(...parts.filter(Boolean));
  detail.scrollTop = 0;
  byId('inspector').hidden = true;
  maps[0]?.choose(maps[0].row, maps[0].offset);
}

function chooseFinding(item) {
  if (!item || item === chosen) return;
  chosen?.setAttribute('aria-selected', false);
  chosen = item;
  item.setAttribute('aria-selected', true);
  item.scrollIntoView({block: 'nearest'});
  byId('list').setAttribute('aria-activedescendant', item.id);
  showFinding(findings[item.dataset.index]);
}

function listItem(finding, index) {
  const item = element(`li.${finding.severity}`, {role: 'option', id: `finding-${index}`, 'data-index': index},
      element('div.rule', {}, element('b', {}, finding.severity), finding.rule,
          element('span.remark', {}, finding.suppressed ? 'suppressed' : finding.known ? 'known' : counted(finding.count, finding.unit))),
      element('p', {}, withCode(finding.message)));
  item.addEventListener('click', () => chooseFinding(item));
  return item;
}

const visibleItems = () => [...byId('list').children].filter(item => !item.hidden);

function onListKey(event) {
  const items = visibleItems();
  const step = {ArrowUp: -1, ArrowDown: 1, PageUp: -8, PageDown: 8, Home: -Infinity, End: Infinity}[event.key];
  if (step) {
    chooseFinding(items[clamp(items.indexOf(chosen) + step, 0, items.length - 1)]);
  } else if (event.key === 'Enter') {
    document.querySelector('.map')?.focus();
  } else {
    return;
  }
  event.preventDefault();
}

function applyFilter() {
  const words = byId('filter').value.toLowerCase().split(/\s+/);
  for (const item of byId('list').children) {
    const {severity, rule, message, where, stages} = findings[item.dataset.index];
    const text = [severity, rule, message, where, ...stages].join(' ').toLowerCase();
    item.hidden = !words.every(word => text.includes(word));
  }
  const items = visibleItems();
  byId('unlisted').textContent = items.length || !findings.length ? leftOut(report.findings, 'finding') : 'No finding matches.';
  if (!items.includes(chosen)) chooseFinding(items[0]);
}

function setUpFindings() {
  byId('list').append(...findings.map(listItem));
  byId('list').addEventListener('keydown', onListKey);
  byId('filter').addEventListener('input', applyFilter);
  byId('filter').addEventListener('keydown', event => ['Enter', 'ArrowDown'].includes(event.key) && byId('list').focus());
  if (report.findings.total === 0) {
    document.querySelector('aside').hidden = true;
    byId('detail').append(element('div.clean', {}, element('h2', {}, report.summary.probe ? 'No mismatches' : 'No findings'),
        element('p', {}, report.summary.probe || `Checked ${counted(report.summary.draws, 'draw')} and ${counted(report.summary.pushes, 'push')}.`)));
  }
  applyFilter();
  byId('list').focus();
}

const tabs = [...document.querySelectorAll('[role=tab]')];

function openTab(opened) {
  for (const tab of tabs) {
    tab.setAttribute('aria-selected', tab === opened);
    tab.tabIndex = tab === opened ? 0 : -1;
    byId(tab.getAttribute('aria-controls')).hidden = tab !== opened;
  }
  const panel = byId(opened.getAttribute('aria-controls'));
  if (panel.children.length === 0) ({layouts: showLayouts, waste: showWaste})[panel.id]();
}

function setUpTabs() {
  tabs.forEach((tab, index) => {
    tab.addEventListener('click', () => openTab(tab));
    tab.addEventListener('keydown', event => {
      const next = tabs[(index + {ArrowLeft: tabs.length - 1, ArrowRight: 1}[event.key]) % tabs.length];
      if (!next) return;
      openTab(next);
      next.focus();
    });
  });
  openTab(tabs[0]);
  document.addEventListener('keydown', event => {
    const goal = {Escape: byId('list'), '/': byId('filter')}[event.key];
    if (!goal || event.target === goal) return;
    event.preventDefault();
    openTab(tabs[0]);
    goal.focus();
  });
}

function setUpHeader() {
  const {summary} = report;
  document.title = `${summary.program || summary.trace} · pushtrace report`;
  byId('title').textContent = summary.program || summary.trace;
  const counts = [summary.frames, counted(summary.draws, 'draw'), counted(summary.pushes, 'push'), ...new Set(report.devices.items)];
  byId('subtitle').textContent = byId('subtitle').title = [
    summary.trace, ...(summary.probe ? [summary.probe] : counts), `pushtrace ${summary.version}`,
  ].join(' · ');
  const badges = ['error', 'warning', 'note'].filter(severity => summary[severity] > 0)
      .map(severity => element(`span.badge.${severity}`, {}, counted(summary[severity], severity)));
  if (summary.incomplete) badges.push(element('span.badge.warning', {}, summary.incomplete));
  const clean = summary.error + summary.warning === 0 && !summary.incomplete;
  const verdict = findings.some(finding => finding.known || finding.suppressed) ? 'nothing new is wrong' : 'no errors or warnings';
  byId('tally').append(...(clean ? [element('span.badge.good', {}, verdict)] : []), ...badges);
  const notices = [...report.warnings.items, ...report.unjudged.items, leftOut(report.warnings, 'warning')];
  byId('notices').append(...notices.filter(Boolean).map(text => element('p.notice', {}, text)));
}

function setUpTheme() {
  const {dataset} = document.documentElement;
  const system = matchMedia('(prefers-color-scheme: dark)');
  const setDark = dark => { dataset.theme = dark ? 'dark' : 'light'; };
  setDark(system.matches);
  system.addEventListener('change', () => setDark(system.matches));
  byId('theme').addEventListener('click', () => setDark(dataset.theme !== 'dark'));
}

setUpTheme();
setUpHeader();
setUpTabs();
setUpFindings();
