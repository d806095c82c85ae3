//! Puts charts on a page of bounded height.

use super::panels::{self, Panel};
use super::style::{Area, Drawn, FONT, INK, ROW, safe, text_width};
use crate::answer::schema::Answer;
use crate::report::sweep::Point;
use crate::report::{single, sweep, table};
use plotters::prelude::*;

const WIDTH: u32 = 760;
/// Charts that would make a page taller than this are left out, and it says so.
const MAX_HEIGHT: u32 = 2400;
/// The pixels above a chart that hold its title, and those to its left and right.
const HEAD: u32 = 44;
const LEFT: u32 = 12;
const RIGHT: u32 = 28;

pub fn of_answer(answer: &Answer, cumulative: bool) -> std::io::Result<String> {
    let method = table::method(single::for_footer(answer));
    page(
        &panels::of_answer(answer, cumulative),
        method,
        answer.sampling.is_some(),
    )
}

pub fn of_sweep(points: &[Point], cumulative: bool) -> std::io::Result<String> {
    let method = Some(sweep::methods(points)).filter(|lines| !lines.contains('\n'));
    let is_sampled = points.iter().any(|point| point.1.sampling.is_some());
    page(
        &panels::of_sweep(points, cumulative),
        method.unwrap_or_default(),
        is_sampled,
    )
}

pub fn of_comparison(answers: &[(&str, &Answer)], cumulative: bool) -> std::io::Result<String> {
    let panels = Vec::from_iter(answers.iter().map(|(name, answer)| {
        Panel::of_piece(
            &format!("{name}: {}", table::method(answer)),
            answer,
            cumulative,
        )
    }));
    let is_sampled = answers.iter().any(|named| named.1.sampling.is_some());
    page(&panels, String::new(), is_sampled)
}

/// More than two charts stand in pairs where they can. `method` goes under them.
fn page(panels: &[Panel], method: String, is_sampled: bool) -> std::io::Result<String> {
    let pairs_up = |pair: &[Panel]| panels.len() > 2 && pair.iter().all(Panel::can_be_narrow);
    let (mut rest, mut rows, mut height) = (panels, Vec::new(), 0);
    while !rest.is_empty() {
        let count = if rest.get(..2).is_some_and(pairs_up) {
            2
        } else {
            1
        };
        let tallest = rest[..count]
            .iter()
            .map(|each| each.height(panels.len() == 1))
            .max();
        let own = HEAD + tallest.unwrap_or(0);
        if height + own > MAX_HEIGHT {
            break;
        }
        rows.push((rest.split_off(..count).unwrap_or_default(), own));
        height += own;
    }
    let mut notes = vec![method];
    notes.extend(is_sampled.then(|| "any error bars are two standard errors".into()));
    notes.extend(rest.first().map(|next| {
        format!(
            "{} more charts are left out, from {} on",
            rest.len(),
            next.title
        )
    }));
    notes.retain(|note| !note.is_empty());
    let mut text = String::new();
    let fill = |text| -> Drawn {
        let size = (WIDTH, height + ROW * (notes.len() as u32 + 1));
        let page = SVGBackend::with_string(text, size).into_drawing_area();
        page.fill(&WHITE)?;
        let mut below = page.clone();
        for (row, height) in rows {
            let area;
            (area, below) = below.split_vertically(height);
            let areas = area.split_evenly((1, row.len()));
            row.iter()
                .zip(&areas)
                .try_for_each(|(panel, area)| draw(panel, area))?;
        }
        for (line, note) in (0..).zip(&notes) {
            let place = (LEFT as i32, 12 + line * ROW as i32);
            below.draw_text(
                &fitted(note, WIDTH - LEFT, 0.9),
                &FONT.into_font().color(&INK),
                place,
            )?;
        }
        Ok(page.present()?)
    };
    fill(&mut text).map_err(|error| std::io::Error::other(error.to_string()))?;
    Ok(text)
}

fn draw(panel: &Panel, area: &Area) -> Drawn {
    let title = fitted(&panel.title, area.dim_in_pixel().0 - LEFT, 1.3);
    let style = ("sans-serif", 18, FontStyle::Bold).into_font();
    area.draw_text(&title, &style.into(), (LEFT as i32, 16))?;
    panel.draw(&area.margin(HEAD, 0, LEFT, RIGHT))
}

/// As much of a text as fits in these pixels, if its letters are `size` times as wide as a label's.
fn fitted(text: &str, pixels: u32, size: f64) -> String {
    safe(
        text,
        (f64::from(pixels) / (size * text_width("0"))) as usize,
    )
}
