//! Where a panel's boxes, arrows and labels go.
//!
//! Boxes sit on a grid. An arrow only ever runs in the gutters between columns and the
//! channels between rows, so none passes through a box. Each label takes a free spot on its
//! arrow, and the grid is spread out until there is one for all.

use rustc_hash::FxHashMap;

use super::geometry::{Point, Rect, text_width};
use super::{Arrow, GridCell, Panel};

pub const HEADING_SIZE: f64 = 13.0;
pub const DETAIL_SIZE: f64 = 11.0;
pub const LABEL_SIZE: f64 = 12.0;
pub const TITLE_HEIGHT: f64 = 26.0;
const LABEL_HEIGHT: f64 = 15.0;
const BOX_HEIGHT: f64 = 44.0;
const PORT_GAP: f64 = 13.0;

pub struct PictureLayout {
    pub width: f64,
    pub height: f64,
    /// By column and row.
    pub boxes: Vec<Vec<Rect>>,
    /// For each arrow, its corners from tail to head, and its label.
    pub lines: Vec<Vec<Point>>,
    pub labels: Vec<Rect>,
}

/// Gutter `n` is to the left of column `n`, and channel `n` is below row `n`.
#[derive(Clone, Copy)]
enum Route {
    Down,
    /// Within a column, out into a gutter and back.
    Beside {
        gutter: usize,
        lane: usize,
    },
    /// Straight over one gutter.
    Across,
    /// Past the columns in between, along a channel.
    Along {
        channel: usize,
        track: usize,
    },
}

/// Stretches that must not share a lane if they overlap.
#[derive(Clone, Default)]
struct Lanes(Vec<Vec<(usize, usize)>>);

impl Lanes {
    fn clashes(taken: &[(usize, usize)], (low, high): (usize, usize)) -> bool {
        taken.iter().any(|&(start, end)| start < high && low < end)
    }

    fn load(&self, stretch: (usize, usize)) -> usize {
        self.0.iter().filter(|taken| Self::clashes(taken, stretch)).count()
    }

    fn take(&mut self, stretch: (usize, usize)) -> usize {
        let lane =
            self.0.iter().position(|taken| !Self::clashes(taken, stretch)).unwrap_or(self.0.len());
        self.0.resize(self.0.len().max(lane + 1), Vec::new());
        self.0[lane].push(stretch);
        lane
    }
}

struct RoutePlan<'a> {
    panel: &'a Panel,
    routes: Vec<Route>,
    /// For each column, the lanes to its left and right.
    sides: Vec<[Lanes; 2]>,
    channels: Vec<Lanes>,
    /// For each side of a box, the arrows that end there from the top down, and with which end.
    ports: FxHashMap<(GridCell, bool), Vec<(usize, bool)>>,
}

pub fn layout(panel: &Panel) -> PictureLayout {
    let plan = RoutePlan::new(panel);
    let mut spread = 1.0;
    loop {
        let mut layout = plan.place(spread);
        if let Some(labels) = place_labels(panel, &layout, spread > 1.5) {
            layout.labels = labels;
            return layout;
        }
        spread *= 1.25;
    }
}

fn ordered(one: usize, other: usize) -> (usize, usize) {
    (one.min(other), one.max(other))
}

impl<'a> RoutePlan<'a> {
    fn new(panel: &'a Panel) -> Self {
        let rows = panel.columns.iter().map(|column| column.nodes.len()).max().unwrap_or(0);
        let mut plan = Self {
            panel,
            routes: vec![Route::Across; panel.arrows.len()],
            sides: vec![Default::default(); panel.columns.len()],
            channels: vec![Lanes::default(); rows],
            ports: FxHashMap::default(),
        };
        // Short arrows take the inner lanes.
        let mut order: Vec<usize> = (0..panel.arrows.len()).collect();
        order.sort_by_key(|&index| panel.arrows[index].from.1.abs_diff(panel.arrows[index].to.1));
        let mut steps = Vec::new();
        for index in order {
            let arrow = &panel.arrows[index];
            plan.routes[index] = if arrow.is_step() && !steps.contains(&arrow.from) {
                steps.push(arrow.from);
                Route::Down
            } else {
                plan.route(arrow)
            };
        }
        plan.assign_ports();
        plan
    }

    fn route(&mut self, &Arrow { from, to, .. }: &Arrow) -> Route {
        let (top, bottom) = ordered(from.1, to.1);
        match from.0.abs_diff(to.0) {
            0 => {
                let stretch = (2 * top, (2 * bottom).max(2 * top + 1));
                let [left, right] = &self.sides[from.0];
                let on_right = from.0 > 0
                    && (from.0 + 1 == self.sides.len() || right.load(stretch) < left.load(stretch));
                let lane = self.sides[from.0][usize::from(on_right)].take(stretch);
                Route::Beside { gutter: from.0 + usize::from(on_right), lane }
            }
            1 => Route::Across,
            _ => {
                let stretch = ordered(from.0, to.0);
                let nearby =
                    if top == bottom { top.saturating_sub(1)..top + 1 } else { top..bottom };
                let crowding = |&channel: &usize| {
                    (self.channels[channel].load(stretch), (2 * channel + 1).abs_diff(top + bottom))
                };
                let channel = nearby.min_by_key(crowding).unwrap_or(top);
                Route::Along { channel, track: self.channels[channel].take(stretch) }
            }
        }
    }

    /// Orders the arrows at each side of a box by where they head, so that they do not cross there.
    fn assign_ports(&mut self) {
        let mut ends = Vec::new();
        for (index, (arrow, route)) in self.panel.arrows.iter().zip(&self.routes).enumerate() {
            for (here, there, is_head) in
                [(arrow.from, arrow.to, false), (arrow.to, arrow.from, true)]
            {
                const STEEP: f64 = 1e6;
                let (on_right, heading) = match *route {
                    Route::Down => continue,
                    Route::Beside { gutter, lane } => {
                        let downward = there.1 > here.1 || (there == here && !is_head);
                        (gutter > here.0, (STEEP - lane as f64) * if downward { 1.0 } else { -1.0 })
                    }
                    Route::Across => (there.0 > here.0, there.1 as f64),
                    Route::Along { channel, track } => {
                        (there.0 > here.0, channel as f64 + 0.5 + track as f64 / STEEP)
                    }
                };
                ends.push((heading, (here, on_right), (index, is_head)));
            }
        }
        ends.sort_by(|one, other| one.0.total_cmp(&other.0));
        ends.into_iter().for_each(|(_, side, end)| self.ports.entry(side).or_default().push(end));
    }

    fn place(&self, spread: f64) -> PictureLayout {
        let panel = self.panel;
        let widest = |wanted: &dyn Fn(usize) -> bool| {
            let labels = (0..panel.arrows.len()).filter(|&index| wanted(index));
            labels.map(|index| label_width(&panel.arrows[index])).fold(0.0, f64::max)
        };
        let lane_gap = |gutter| {
            let is_here = |index| matches!(self.routes[index], Route::Beside { gutter: it, .. } if it == gutter);
            (widest(&is_here) / 2.0 + 14.0) * spread
        };
        let lanes = |column: Option<usize>, side: usize| {
            column.and_then(|it| self.sides.get(it)).map_or(0, |it| it[side].0.len())
        };
        let gutter_width = |gutter: usize| {
            let lanes = (lanes(gutter.checked_sub(1), 1) + lanes(Some(gutter), 0)) as f64;
            let crosses = |index: usize| {
                let (left, right) = ordered(panel.arrows[index].from.0, panel.arrows[index].to.0);
                left < gutter && gutter <= right
            };
            let is_outer = gutter == 0 || gutter == panel.columns.len();
            let open = if is_outer {
                lanes.min(1.0) * lane_gap(gutter)
            } else {
                (76.0 + widest(&crosses)) * spread
            };
            open + lanes * lane_gap(gutter)
        };
        let (track_gap, channel_base) = (17.0 * spread, 40.0 * spread);
        let mut rows = Vec::new();
        let mut top = TITLE_HEIGHT;
        for (row, channel) in self.channels.iter().enumerate() {
            let ports =
                self.ports.iter().filter(|((cell, _), _)| cell.1 == row).map(|it| it.1.len()).max();
            let height = BOX_HEIGHT.max((ports.unwrap_or(0) + 1) as f64 * PORT_GAP * spread.sqrt());
            rows.push((top, height));
            let is_needed = row + 1 < self.channels.len() || !channel.0.is_empty();
            top += height
                + if is_needed { channel_base + channel.0.len() as f64 * track_gap } else { 0.0 };
        }
        let (mut left, mut boxes) = (gutter_width(0), Vec::<Vec<Rect>>::new());
        let mut extents = Vec::new();
        for (index, column) in panel.columns.iter().enumerate() {
            let texts = column.nodes.iter().map(|it| {
                text_width(&it.heading, HEADING_SIZE).max(text_width(&it.detail, DETAIL_SIZE))
            });
            let width = texts.fold(text_width(&column.title, HEADING_SIZE), f64::max).ceil() + 20.0;
            boxes.push(
                rows.iter()
                    .take(column.nodes.len())
                    .map(|&(top, height)| Rect { left, top, width, height })
                    .collect(),
            );
            extents.push((left, left + width));
            left += width + gutter_width(index + 1);
        }
        let line = |(index, (arrow, route)): (usize, (&Arrow, &Route))| {
            let (tail, head) = (boxes[arrow.from.0][arrow.from.1], boxes[arrow.to.0][arrow.to.1]);
            let port = |cell: GridCell, rect: Rect, on_right: bool, is_head: bool| {
                let ends = &self.ports[&(cell, on_right)];
                let rank = ends.iter().position(|&end| end == (index, is_head)).unwrap_or(0);
                let y = rect.top + rect.height * (rank + 1) as f64 / (ends.len() + 1) as f64;
                Point { x: if on_right { rect.right() } else { rect.left }, y }
            };
            let rightward = arrow.to.0 > arrow.from.0;
            let ends = |tail_side, head_side| {
                (port(arrow.from, tail, tail_side, false), port(arrow.to, head, head_side, true))
            };
            match *route {
                Route::Down => vec![
                    Point { y: tail.bottom(), ..tail.centre() },
                    Point { y: head.top, ..head.centre() },
                ],
                Route::Across => <[Point; 2]>::from(ends(rightward, !rightward)).to_vec(),
                Route::Beside { gutter, lane } => {
                    let on_right = gutter > arrow.from.0;
                    let (start, end) = ends(on_right, on_right);
                    let x = start.x
                        + (lane + 1) as f64 * lane_gap(gutter) * if on_right { 1.0 } else { -1.0 };
                    let slant = ((end.y - start.y) / 4.0).clamp(-12.0, 12.0);
                    vec![start, Point { x, y: start.y + slant }, Point { x, y: end.y - slant }, end]
                }
                Route::Along { channel, track } => {
                    let (start, end) = ends(rightward, !rightward);
                    let y = rows[channel].0
                        + rows[channel].1
                        + channel_base * 0.7
                        + track as f64 * track_gap;
                    let (first, last) = ordered(arrow.from.0, arrow.to.0);
                    let mut xs = [extents[first + 1].0 - 12.0, extents[last - 1].1 + 12.0];
                    xs.rotate_left(usize::from(!rightward));
                    vec![start, Point { x: xs[0], y }, Point { x: xs[1], y }, end]
                }
            }
        };
        let lines = panel.arrows.iter().zip(&self.routes).enumerate().map(line).collect();
        PictureLayout { width: left, height: top, boxes, lines, labels: Vec::new() }
    }
}

fn label_width(arrow: &Arrow) -> f64 {
    text_width(&arrow.label, LABEL_SIZE) + 4.0
}

/// `None` if some label has no spot clear of the boxes and the other labels. Unless `may_hide`,
/// a label must also be clear of the other arrows.
fn place_labels(panel: &Panel, layout: &PictureLayout, may_hide: bool) -> Option<Vec<Rect>> {
    const SPOTS: [f64; 13] =
        [0.5, 0.42, 0.58, 0.34, 0.66, 0.28, 0.72, 0.22, 0.78, 0.17, 0.83, 0.12, 0.88];
    let mut labels: Vec<Rect> = Vec::new();
    for (index, (arrow, line)) in panel.arrows.iter().zip(&layout.lines).enumerate() {
        let mut segments: Vec<&[Point]> = line.windows(2).collect();
        segments
            .sort_by(|one, other| other[0].distance(other[1]).total_cmp(&one[0].distance(one[1])));
        // A short arrow down a thread would vanish behind its label.
        let is_short = line.len() == 2 && line[0].x == line[1].x;
        let aside = label_width(arrow) / 2.0 + 5.0;
        let shifts: &[f64] = if is_short { &[aside, -aside] } else { &[0.0] };
        let centres =
            segments.iter().flat_map(|ends| SPOTS.map(|spot| ends[0].towards(ends[1], spot)));
        let spots = centres.flat_map(|centre| {
            shifts.iter().map(move |shift| Point { x: centre.x + shift, ..centre })
        });
        let head = Rect::around(line[line.len() - 1], 20.0, 20.0);
        let is_free = |spot: &Rect| {
            (is_short || !spot.overlaps(head))
                && !labels
                    .iter()
                    .chain(layout.boxes.iter().flatten())
                    .any(|taken| taken.overlaps(spot.grown(1.0)))
        };
        let hidden = |spot: Rect| {
            let others = layout.lines.iter().enumerate().filter(|(other, _)| *other != index);
            others
                .filter(|(_, line)| line.windows(2).any(|ends| spot.is_cut_by(ends[0], ends[1])))
                .count()
        };
        let crowding = |spot: Rect| {
            let near = spot.grown(7.0);
            (
                hidden(spot),
                hidden(near) + labels.iter().filter(|label| label.overlaps(near)).count(),
            )
        };
        let mut best: Option<((usize, usize), Rect)> = None;
        for spot in spots
            .map(|centre| Rect::around(centre, label_width(arrow), LABEL_HEIGHT))
            .filter(is_free)
        {
            let crowding = crowding(spot);
            best = best.filter(|best| best.0 <= crowding).or(Some((crowding, spot)));
            if crowding == (0, 0) {
                break;
            }
        }
        labels.push(best.filter(|&((hidden, _), _)| may_hide || hidden == 0)?.1);
    }
    Some(labels)
}
