//! The cafés, shops, hotels and other businesses, and the buildings that they move into.

use fastrand::Rng;
use geo::Vector2DOps;

use super::buildings::Building;
use super::objects::ObjectWriter;
use super::pick;

const SHOP: &[&str] = &["Mo-Sa 09:00-18:00", "Mo-Fr 09:30-18:30; Sa 09:30-14:00", "Tu-Sa 10:00-18:00"];
const EARLY: &[&str] = &["Mo-Sa 07:00-18:00", "Mo-Fr 07:30-18:00; Sa,Su 09:00-17:00", "Tu-Su 08:00-17:00"];
const MEALS: &[&str] = &["Tu-Su 12:00-14:30,18:00-22:30", "Mo-Su 11:30-22:00", "We-Su 17:30-23:00"];
const LATE: &[&str] = &["Mo-Su 16:00-24:00", "Tu-Th 17:00-24:00; Fr,Sa 17:00-02:00"];
const LONG: &[&str] = &["Mo-Sa 07:00-21:00", "Mo-Su 08:00-22:00"];
const OFFICE: &[&str] = &["Mo-Fr 08:30-17:00", "Mo-Fr 08:00-12:00,14:00-18:00"];
const ALWAYS: &[&str] = &["24/7"];

/// Tags, likely opening hours, and names separated by commas.
type Kind = (&'static str, &'static [&'static str], &'static str);

/// Each is a point in a building, most likely near the market square.
#[rustfmt::skip]
const CENTRAL: &[Kind] = &[
    ("amenity=cafe|cuisine=coffee_shop|internet_access=wlan", EARLY,
        "Café Méridien,The Tilted Cup,Second Crack,Caffè del Ponte,Steam & Crumb,The Reading Room,Kettle Corner"),
    ("amenity=cafe|cuisine=cake|outdoor_seating=yes", EARLY,
        "Café Crème Brûlée,Süße Ecke,The Plum Tart,Tessel Tea Rooms,Café Fjäril,The Sugar Sieve"),
    ("amenity=restaurant|cuisine=italian;pizza", MEALS, "Trattoria del Fiume,Forno Vecchio,Osteria Tre Ponti"),
    ("amenity=restaurant|cuisine=french", MEALS, "Le Héron Doré,Bistro de l'Écluse"),
    ("amenity=restaurant|cuisine=regional|outdoor_seating=yes", MEALS, "The Old Toll House,Zum Grünen Krug,The Cellar"),
    ("amenity=restaurant|cuisine=indian|diet:vegetarian=yes", MEALS, "Cardamom Court,Monsoon Table"),
    ("amenity=restaurant|cuisine=vietnamese", MEALS, "Phở Sông Xanh"),
    ("amenity=restaurant|cuisine=japanese;sushi", MEALS, "Kawabe"),
    ("amenity=restaurant|cuisine=spanish;tapas", MEALS, "El Rincón del Río"),
    ("amenity=restaurant|cuisine=greek", MEALS, "The Olive Press"),
    ("amenity=fast_food|cuisine=kebab|takeaway=yes", MEALS, "Köprü Döner,Eastgate Grill"),
    ("amenity=fast_food|cuisine=burger|takeaway=yes", MEALS, "Square Meal,The Stacked Bun"),
    ("amenity=ice_cream", SHOP, "Gelateria Nuvola"),
    ("amenity=pub|food=yes", LATE, "The Three Herons,The Leaky Barge,The Plumb Line,The Ford Inn"),
    ("amenity=bar", LATE, "Low Water,Bar Après,The Lantern Room"),
    ("amenity=bank|atm=yes", OFFICE, "Tessel Valley Savings,Parcelford Mutual"),
    ("amenity=pharmacy|healthcare=pharmacy", SHOP, "Market Pharmacy,Foxglove Pharmacy,Bridge Pharmacy"),
    ("amenity=post_office", OFFICE, "Parcelford Post Office"),
    ("tourism=information|information=office", SHOP, "Tourist Information"),
    ("tourism=gallery", SHOP, "Galerie Carrée"),
    ("shop=bakery", EARLY, "The Morning Loaf,Bäckerei am Markt,Pâtisserie Étoile"),
    ("shop=butcher", EARLY, "Meadow Meats"),
    ("shop=greengrocer|organic=yes", EARLY, "Root & Leaf"),
    ("shop=clothes", SHOP, "Warp & Weft,Second Fitting,Little Buttons,Boutique Élan,The Coat Stand"),
    ("shop=shoes", SHOP, "Heel to Toe,Cobblestone Shoes"),
    ("shop=books", SHOP, "Dog-Ear Books,The Map Drawer"),
    ("shop=florist", SHOP, "Cowslip Flowers,Stem by Stem"),
    ("shop=bicycle|service:bicycle:repair=yes", SHOP, "Towpath Cycles"),
    ("shop=optician", SHOP, "Clear Sight"),
    ("shop=jewelry", SHOP, "The Silver Thimble"),
    ("shop=toys", SHOP, "The Spinning Top"),
    ("shop=wine", SHOP, "Vinehill Cellars"),
    ("shop=electronics", SHOP, "Ohm Corner"),
    ("office=estate_agent", OFFICE, "Tessel Homes"),
    ("office=lawyer", OFFICE, "Guild Chambers"),
    ("craft=shoemaker", SHOP, "The Last Stitch"),
];

/// Each takes a whole building, most likely near the market square.
const LANDMARKS: &[Kind] = &[
    (
        "tourism=hotel|stars=4|rooms=64|internet_access=wlan",
        ALWAYS,
        "Hôtel Belle Rivière,The Guildhall Hotel",
    ),
    ("tourism=hotel|stars=3|rooms=32|internet_access=wlan", ALWAYS, "Hotel Old Bridge,The Coach Yard"),
    ("tourism=hotel|stars=2|rooms=14", ALWAYS, "Travellers' Rest"),
    ("tourism=hostel|beds=40", LONG, "Towpath Hostel"),
    ("tourism=museum|fee=yes", SHOP, "Museum of Surveying,Parcelford Town Museum"),
    ("amenity=library|internet_access=wlan", SHOP, "Parcelford Library"),
    ("amenity=cinema|screen=2", LATE, "The Magic Lantern"),
    ("amenity=theatre", LATE, "Corn Hall Theatre"),
    ("amenity=police", ALWAYS, "Parcelford Police Station"),
];

/// Each is a point in a building where people live.
const LOCAL: &[Kind] = &[
    ("amenity=cafe|cuisine=coffee_shop", EARLY, "The Garden Gate,Café Bellevue,Halfway Cup,The Early Lark"),
    ("amenity=pub", LATE, "The Hay Wain,The Badger's Sett,The Signal Box"),
    ("amenity=fast_food|cuisine=pizza|takeaway=only", MEALS, "Pizza Quadrata,Slice of Luck"),
    ("amenity=kindergarten", OFFICE, "Little Otters,Acorn Nursery,The Duckling House"),
    ("amenity=doctors|healthcare=doctor", OFFICE, "Linden Surgery,Tessel Health Centre"),
    ("amenity=dentist|healthcare=dentist", OFFICE, "Parcelford Dental Care,Bridgework Dental"),
    ("amenity=veterinary", OFFICE, "Four Paws Surgery"),
    ("shop=convenience", LONG, "The Corner Cupboard,Late Larder,Odds & Ends,The Pantry Door"),
    ("shop=bakery", EARLY, "Rye Corner,The Warm Oven,Crust & Crumb"),
    ("shop=hairdresser", SHOP, "A Fine Parting,Salon Chérie,Short Back & Sides"),
    ("tourism=guest_house|rooms=5", LONG, "Kestrel House,Pension Grünblick"),
];

/// Each takes a whole building in the industrial district.
const LARGE: &[Kind] = &[
    ("shop=supermarket", LONG, "Tessel Foods,The Full Basket"),
    ("shop=doityourself", LONG, "Plank & Bracket"),
    ("shop=furniture", SHOP, "Dovetail Hall"),
    ("shop=car_repair", OFFICE, "Foundry Motors"),
    ("amenity=fuel", ALWAYS, "Goods Yard Fuel"),
    ("amenity=fire_station", ALWAYS, "Parcelford Fire Station"),
    ("leisure=fitness_centre", LONG, "The Iron Shed"),
    ("craft=brewery", OFFICE, "Tessel Brewery"),
    ("craft=carpenter", OFFICE, "True Square Joinery"),
];

/// Gives every venue a building of its own.
pub(super) fn open_in(buildings: &mut [Building], writer: &mut ObjectWriter, rng: &mut Rng) {
    // The kinds, their districts, how many premises each venue looks at, and whether it fills them.
    let groups: [(_, &[u8], _, _); 4] = [
        (LANDMARKS, b"oa", 4, true),
        (CENTRAL, b"oa", 3, false),
        (LOCAL, b"ha", 1, false),
        (LARGE, b"i", 1, true),
    ];
    let mut vacant: Vec<&mut Building> = buildings.iter_mut().collect();
    for (kinds, districts, viewings, fills_building) in groups {
        for &(tags, hours, names) in kinds {
            for name in names.split(',') {
                let building = vacant.swap_remove(choose(&vacant, districts, viewings, rng));
                let hours = pick(rng, hours);
                let wheelchair = pick(rng, &["yes", "yes", "limited", "no"]);
                let tags = format!("{tags}|name={name}|opening_hours={hours}|wheelchair={wheelchair}");
                if fills_building {
                    building.tags = format!("{tags}|building=yes|{}", building.address);
                } else {
                    writer.point(building.front_room, &format!("{tags}|{}", building.address));
                }
            }
        }
    }
}

/// The best placed of a few random buildings, by its index.
fn choose(vacant: &[&mut Building], districts: &[u8], viewings: usize, rng: &mut Rng) -> usize {
    let suitable: Vec<_> =
        (0..vacant.len()).filter(|index| districts.contains(&vacant[*index].district)).collect();
    let remoteness = |index: &usize| {
        let building = &vacant[*index];
        (building.front_room.magnitude() * if building.on_main_road { 0.5 } else { 1.0 }) as u32
    };
    (0..viewings).map(|_| *pick(rng, &suitable)).min_by_key(remoteness).expect("a venue views a building")
}
