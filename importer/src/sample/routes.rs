//! The bus and cycle routes, along the roads.

use super::objects::ObjectWriter;
use super::plan::Plan;
use super::streets::Street;

/// Tags, and the names of the roads in the order of travel.
const ROUTES: [(&str, &[&str]); 3] = [
    (
        "route=bus|ref=1|name=Bus 1: North Road – South Road|network=Parcelford Transit",
        &["North Road", "High Street", "Old Bridge", "Station Road", "Station Bridge", "South Road"],
    ),
    ("route=bus|ref=2|name=Bus 2: Westgate – Eastgate|network=Parcelford Transit", &["Westgate", "Eastgate"]),
    (
        "route=bicycle|name=Vineyard Cycle Route|network=lcn",
        &["Park Avenue", "Mill Bridge", "Mill Road", "Vineyard Bridge", "Vineyard Road"],
    ),
];

pub(super) fn draw(streets: &[Street], plan: &Plan, writer: &mut ObjectWriter) {
    let road =
        |name: &&str| streets.iter().find(|street| street.name == *name).expect("the town has the road");
    for (tags, roads) in ROUTES {
        writer.route(roads.iter().map(|name| road(name).path(plan)), tags);
    }
}
