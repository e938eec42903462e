//! Areas on a small grid, where rings touch in every way that they can.

use geo::{Area, Contains, Point, Validation, Winding};

use super::*;

fn build(paths: &[&[(i32, i32)]]) -> Result<MultiPolygon, Reason> {
    let at = |&(x, y): &(i32, i32)| Location { x: x * 10_000_000, y: y * 10_000_000 };
    let paths: Vec<Vec<_>> = paths.iter().map(|path| path.iter().map(at).collect()).collect();
    assemble(&paths.iter().map(Vec::as_slice).collect::<Vec<_>>())
}

#[test]
fn what_is_no_area_says_why() {
    assert_eq!(build(&[]), Err(Reason::NoArea));
    assert_eq!(build(&[&[(0, 0), (1, 1), (0, 0)]]), Err(Reason::NoArea));
    assert_eq!(build(&[&[(0, 0), (1, 0), (1, 1)]]), Err(Reason::OpenRing));
    assert_eq!(build(&[&[(0, 0), (1, 0), (2, 0), (0, 0)]]), Err(Reason::CrossingRings));
    assert_eq!(build(&[&[(0, 0), (1, 1), (1, 0), (0, 1), (0, 0)]]), Err(Reason::CrossingRings));
}

#[test]
fn the_whole_map_does_not_overflow() {
    let world = build(&[&[(-180, -90), (180, -90), (180, 90)], &[(-180, -90), (-180, 90), (180, 90)]]);
    assert_eq!(world.unwrap().signed_area(), 360.0 * 180.0);
}

#[test]
fn any_set_of_squares_gives_one_valid_polygon_for_each_connected_piece() {
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..300 {
        let density = random.u8(100..230);
        let grid = (0..7).flat_map(|x| (0..7).map(move |y| (x, y)));
        let mut cells: Vec<(i32, i32)> = grid.filter(|_| random.u8(..) < density).collect();
        let squares: Vec<_> =
            cells.iter().map(|&(x, y)| [(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1), (x, y)]).collect();
        let area = build(&squares.iter().map(|square| &square[..]).collect::<Vec<_>>()).unwrap();

        assert!(area.is_valid(), "{cells:?}");
        assert_eq!(area.signed_area(), cells.len() as f64);
        assert!(
            cells.iter().all(|&(x, y)| area.contains(&Point::new(f64::from(x) + 0.5, f64::from(y) + 0.5)))
        );
        assert!(
            area.iter()
                .all(|piece| piece.exterior().is_ccw() && piece.interiors().iter().all(Winding::is_cw))
        );
        let mut pieces = 0;
        while let Some(seed) = cells.pop() {
            pieces += 1;
            let mut reached = vec![seed];
            while let Some((x, y)) = reached.pop() {
                reached.extend(cells.extract_if(.., |cell| cell.0.abs_diff(x) + cell.1.abs_diff(y) == 1));
            }
        }
        assert_eq!(area.0.len(), pieces);
    }
}
