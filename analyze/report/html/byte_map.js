// A finding's byte map: for each stage a grid with draws down and bytes across.
const drawsByNumber = new Map(report.draws.map(draw => [draw.draw, draw]));
const targetLimit = Math.min(...report.layouts.items.map(layout => layout.targetLimit || Infinity));
const TITLE_WIDTH = 150;
const LETTER_WIDTH = 7;
const MOST_COLUMNS = 512;

const HAZARDS = [
  ['incompatible', 'stale', 'Stale: pushed through a layout with other ranges.'],
  ['leftover', 'stale', 'Stale: an earlier draw read it as another member.'],
  ['contested', 'overlap', 'Overlap: a driver with one bank for all stages holds another value.'],
  ['displaced', 'overlap', 'Overlap: it overwrote a push that no shader had read.'],
];

// All that is known about one byte of one row. `faults` are [pattern, explanation], worst first.
function describeByte({draw, shader}, offset, finding) {
  const origin = shader.origins.find(each => holds(each.bytes, offset));
  const inRange = holds(shader.range, offset);
  const read = anyHolds(shader.reads, offset);
  const offending = draw.draw === finding.draw && anyHolds(finding.bytes, offset) &&
      (finding.stages.length === 0 || finding.stages.includes(shader.stage));
  const faults = [];
  if (offset >= draw.limit && (inRange || offending)) {
    faults.push(['over-limit', `Past the device's limit of ${draw.limit} bytes.`]);
  }
  if (read && origin?.why !== undefined) faults.push(['undefined', 'Undefined, and the shader may read it.']);
  for (const [name, pattern, explanation] of HAZARDS) {
    if (anyHolds(shader[name], offset)) faults.push([pattern, explanation]);
  }
  if (offending && finding.rule.startsWith('overlap') && !faults.some(([pattern]) => pattern === 'overlap')) {
    faults.push(['overlap', `Overlap: ${finding.about}`]);
  }
  if (offset >= targetLimit && offset < draw.limit && (inRange || offending)) {
    faults.push(['over-limit', `Past the target's limit of ${targetLimit} bytes.`]);
  }
  return {origin, inRange, read, offending, faults};
}

function originText(origin) {
  if (!origin) return "none: past the end of the stage's range";
  if (origin.why !== undefined) return `none: ${origin.why}`;
  if (origin.push === undefined) return 'generated commands; the value is not known';
  return `push ${origin.push}, ${origin.ago ? `${counted(origin.ago, 'draw')} ago` : 'just before this draw'}`;
}

const memberAt = (shader, offset) => shader.members.find(([, , bytes]) => holds(bytes, offset));

function inspect(row, offset, finding) {
  const {draw, shader} = row;
  const {origin, inRange, read, faults} = describeByte(row, offset, finding);
  const [name, type, bytes, value] = memberAt(shader, offset) ?? [];
  const word = offset - offset % 4;
  const hex = shader.hex.slice(2 * word, 2 * word + 8).replace(/..(?=.)/g, '$& ');
  const noMember = shader.unknown ?? (shader.moreMembers ? `not among the ${shader.members.length} listed` : 'none');
  const facts = [
    ['place', `Draw ${draw.draw}, frame ${draw.frame}`, `${shader.stage}, byte ${offset}`],
    ['member', 'Member', name === undefined ? noMember : [element('code', {}, `${type} ${name}`), ` at ${intervalText(bytes)}`]],
    name !== undefined && ['value', 'Value', element('code', {}, value)],
    hex && ['hex', `Bytes ${intervalText([word, word + 4])}`, element('code', {}, hex)],
    ['push', 'Written by', originText(origin)],
    ['read', 'Shader', !inRange ? 'outside its range' : read ? 'may read it' : 'does not read it'],
    faults.length > 0 && ['problem', 'Problem', faults.map(([, explanation]) => explanation).join(' ')],
  ];
  byId('inspector').replaceChildren(element('dl', {}, facts.filter(Boolean).map(([kind, term, text]) =>
    element('div', {}, element('dt', {}, term), element(`dd.${kind}`, {}, text)))));
  byId('inspector').hidden = false;
}

class StageMap {
  constructor(stage, rows, finding, columns, width) {
    Object.assign(this, {stage, rows, finding, columns});
    this.cellWidth = clamp(Math.floor((width - TITLE_WIDTH) / (columns[1] - columns[0])), 5, 28);
    this.members = element('div.track.members', {'aria-hidden': true});
    this.cells = rows.map((row, index) => this.makeCells(row, index));
    this.grid = element('div.map', {role: 'grid', tabindex: 0, 'aria-label': `${stage} bytes`, 'data-stage': stage},
        this.members, this.makeOffsets(), rows.map((row, index) => this.makeRow(row, index)));
    this.grid.classList.toggle('slanted', rows.some(({shader}) => shader.members.some(each => this.isNarrow(each))));
    this.grid.style.setProperty('--cell', `${this.cellWidth}px`);
    this.grid.style.setProperty('--title', `${TITLE_WIDTH}px`);
    this.caption = element('span.remark');
    this.node = element(`section.card.${finding.severity}`, {},
        element('div.kicker', {}, element('h3', {}, stage), this.caption), this.grid);

    this.row = Math.max(0, rows.findIndex(({draw}) => draw.draw === finding.draw));
    this.offset = clamp(finding.bytes[0]?.[0] ?? 0, columns[0], columns[1] - 1);
    this.showMembers();
    this.grid.addEventListener('focus', () => this.choose(this.row, this.offset));
    this.grid.addEventListener('keydown', event => this.onKey(event));
    this.grid.addEventListener('click', ({target}) => {
      if (target.dataset.byte) this.choose(Number(target.dataset.row), Number(target.dataset.byte));
    });
  }

  makeCells(row, index) {
    const cells = [];
    for (let offset = this.columns[0]; offset < this.columns[1]; ++offset) {
      const {origin, inRange, read, offending, faults} = describeByte(row, offset, this.finding);
      const cell = element('div.cell', {role: 'gridcell', 'data-row': index, 'data-byte': offset});
      const written = origin !== undefined && origin.why === undefined;
      const first = written && offset === Math.max(origin.bytes[0], this.columns[0]);
      const classes = {
        pushed: written && origin.push !== undefined,
        generated: written && origin.push === undefined,
        unset: !written && inRange && faults.length === 0,
        word: offset % 4 === 0,
        unread: !read,
        first,
        offending,
      };
      cell.classList.add(...Object.keys(classes).filter(name => classes[name]), ...(faults[0] ?? []).slice(0, 1));
      if (faults.length > 0 || classes.unset) cell.style.backgroundPositionX = `${-offset * this.cellWidth}px`;  // no seams
      if (classes.pushed) {
        cell.style.setProperty('--hue', hueOf(origin.push));
        const room = (Math.min(origin.bytes[1], this.columns[1]) - offset) * this.cellWidth;
        if (first && room > LETTER_WIDTH * String(origin.push).length + 14) cell.dataset.push = `#${origin.push}`;
      }
      cells.push(cell);
    }
    return cells;
  }

  makeRow({draw}, index) {
    const name = draw.pipeline.replace(/^pipeline "(.*)"$/, '$1');
    const tip = [`draw ${draw.draw}`, `frame ${draw.frame}`, draw.command, draw.pipeline, draw.label];
    const title = element('div.title', {role: 'rowheader', title: tip.filter(Boolean).join(', ')},
        element('b', {}, String(draw.draw)), name);
    const row = element('div.row', {role: 'row', 'data-draw': draw.draw}, title, this.cells[index]);
    row.classList.toggle('here', draw.draw === this.finding.draw);
    row.classList.toggle('new-frame', index > 0 && this.rows[index - 1].draw.frame !== draw.frame);
    return row;
  }

  place(node, [begin, end]) {
    const [first, last] = [begin, end].map(offset => clamp(offset, ...this.columns) - this.columns[0]);
    node.style.left = `${first * this.cellWidth}px`;
    node.style.width = `${(last - first) * this.cellWidth}px`;
    return last > first && node;
  }

  makeOffsets() {
    const step = [4, 8, 16].find(bytes => bytes * this.cellWidth >= 44);
    const track = element('div.track.offsets', {'aria-hidden': true});
    for (let offset = this.columns[0]; offset < this.columns[1]; offset += step) {
      track.append(this.place(element('span', {}, String(offset)), [offset, offset + step]));
    }
    return track;
  }

  // Too narrow for its name, which then stands slanted above it.
  isNarrow([name, , [begin, end]]) {
    return LETTER_WIDTH * Math.min(name.length, 12) + 8 > (end - begin) * this.cellWidth;
  }

  // The rows may run different shaders, so the members along the top are those of the chosen row.
  showMembers() {
    const {draw, shader} = this.rows[this.row];
    const current = memberAt(shader, this.offset);
    this.members.replaceChildren(...shader.members.map(member => {
      const [name, type, bytes] = member;
      const bracket = element('div', {title: `${type} ${name}`}, element('span', {}, name));
      bracket.classList.toggle('current', member === current);
      bracket.classList.toggle('narrow', this.isNarrow(member));
      return this.place(bracket, bytes);
    }).filter(Boolean));
    this.caption.textContent = `members as at draw ${draw.draw}, ${draw.pipeline}`;
  }

  choose(row, offset) {
    this.row = clamp(row, 0, this.rows.length - 1);
    this.offset = clamp(offset, this.columns[0], this.columns[1] - 1);
    const previous = byId('chosen-cell');
    previous?.removeAttribute('aria-selected');
    previous?.removeAttribute('id');
    previous?.closest('.map').removeAttribute('aria-activedescendant');
    const cell = this.cells[this.row][this.offset - this.columns[0]];
    cell.id = 'chosen-cell';
    cell.setAttribute('aria-selected', true);
    this.grid.setAttribute('aria-activedescendant', cell.id);
    this.showMembers();
    inspect(this.rows[this.row], this.offset, this.finding);
  }

  onKey(event) {
    const step = event.shiftKey ? 4 : 1;
    const move = {
      ArrowLeft: [0, -step], ArrowRight: [0, step], ArrowUp: [-1, 0], ArrowDown: [1, 0],
      Home: [0, -Infinity], End: [0, Infinity], PageUp: [-Infinity, 0], PageDown: [Infinity, 0],
    }[event.key];
    if (!move || event.altKey || event.metaKey) return;
    event.preventDefault();
    this.choose(this.row + move[0], this.offset + move[1]);
    byId('chosen-cell').scrollIntoView({block: 'nearest', inline: 'nearest'});
  }
}

function drawsAround(finding) {
  const draws = [];
  for (let step = -report.summary.drawsBefore; finding.draw !== null && step <= report.summary.drawsAfter; ++step) {
    draws.push(drawsByNumber.get(finding.draw + step));
  }
  return draws.filter(Boolean);
}

// Returns the maps, those of the finding's own stages first, and a remark on what they leave out.
function byteMaps(finding, width) {
  const draws = drawsAround(finding);
  const rowsByStage = new Map(finding.stages.map(stage => [stage, []]));
  let end = 0;
  for (const draw of draws) {
    for (const shader of draw.shaders) {
      if (shader.hex === '' && shader.members.length === 0) continue;
      if (!rowsByStage.has(shader.stage)) rowsByStage.set(shader.stage, []);
      rowsByStage.get(shader.stage).push({draw, shader});
      end = Math.max(end, shader.hex.length / 2, ...shader.members.map(([, , bytes]) => bytes[1]));
    }
  }
  const stages = [...rowsByStage].filter(([, rows]) => rows.length > 0);
  if (finding.elsewhere) {
    return {maps: [], remark: 'This was found in another process. Analyze its trace for a byte map.'};
  }
  if (stages.length === 0) {
    const why = finding.draw === null || draws.length > 0 || report.summary.draws === 0 ?
      'No draw takes these bytes, so there is no byte map.' : 'This page holds no draws near this finding.';
    return {maps: [], remark: why};
  }

  const firstOffending = finding.bytes[0]?.[0] ?? 0;
  end = Math.max(end, Math.min(finding.bytes.at(-1)?.[1] ?? 0, end + MOST_COLUMNS));
  const begin = clamp(firstOffending - firstOffending % 16 - 64, 0, Math.max(0, end - MOST_COLUMNS));
  const columns = [begin, Math.min(end, begin + MOST_COLUMNS)];
  const remarks = [
    `Draws ${number(draws[0].draw)} to ${number(draws.at(-1).draw)} are shown, around the first occurrence.`,
    columns[1] - columns[0] < end && `Only bytes ${intervalText(columns)} of ${number(end)} are shown.`,
    draws.some(draw => draw.moreShaders) && 'Some shaders of these pipelines are left out.',
    `This page keeps ${number(report.draws.length)} of ${counted(report.summary.draws, 'draw')}; ` +
        '`pushtrace show` prints any other.',
  ];
  return {
    maps: stages.map(([stage, rows]) => new StageMap(stage, rows, finding, columns, width)),
    remark: remarks.filter(Boolean).join(' '),
  };
}
