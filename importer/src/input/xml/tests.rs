//! XML as editors and servers write it, and as it gets damaged.

use std::io::Write;

use crate::{Fault, ImportError};

const CAFE: &str = "<osm><node id='1' lat='50' lon='10'><tag k='name' v='Café'/></node></osm>";

/// Each object's id, tags and GeoJSON coordinates.
fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<String>, Fault> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    let (objects, _) = crate::read_objects(file.path()).map_err(|error| match error {
        ImportError::Input { fault, .. } => fault,
        other => panic!("{other}"),
    })?;
    let describe = |object: &quadrat_model::osm::OsmObject| {
        let mut tags = String::new();
        let mut shape = String::new();
        object.tags.write_json(&mut tags);
        object.extent.write_geojson(&mut shape);
        format!("{} {tags} {}", object.id, &shape[shape.find('[').unwrap()..shape.len() - 1])
    };
    Ok(objects.iter().map(describe).collect())
}

#[track_caller]
fn check_refused(bytes: impl AsRef<[u8]>, phrase: &str) {
    let message = read(bytes).unwrap_err().to_string();
    assert!(message.contains(phrase), "{message}");
}

#[test]
fn josm_files_lose_what_was_deleted_and_keep_what_is_new() {
    let saved = "<?xml version='1.0' encoding='UTF-8'?>
        <osm version='0.6' upload='never' generator='JOSM'>
          <bounds minlat='1' minlon='1' maxlat='2' maxlon='2' origin='CGImap' />
          <node id='-2' action='modify' visible='true' lat='1.50000004999' lon='-1.12345675001' />
          <node id='7' action='delete' version='3' lat='1' lon='1'><tag k='a' v='gone' /></node>
          <node id='8' version='1' lat='2.5' lon='2.5'><tag k='a' v='&apos;&quot;&amp;&#10;&#xe9;>' /></node>
          <way id='-1' action='modify'><nd ref='-2' /><nd ref='8' /><tag k='a' v='new' /></way>
        </osm>";
    assert_eq!(
        read(saved).unwrap(),
        [r#"n8 {"a":"'\"&\né>"} [2.5,2.5]"#, r#"w-1 {"a":"new"} [[-1.1234568,1.5],[2.5,2.5]]"#]
    );
}

#[test]
fn overpass_skeletons_never_hide_the_tags() {
    let skeleton = r#"<node id="1" lat="1.5" lon="2.5"/>"#;
    let body = r#"<node id="1" lat="1.5" lon="2.5"><tag k="a" v="b"/></node>"#;
    let far_apart: String = (2..9000).map(|id| format!(r#"<node id="{id}" lat="0" lon="0"/>"#)).collect();
    for between in ["", &far_apart] {
        for [first, second] in [[skeleton, body], [body, skeleton]] {
            let answer = format!("<osm><note>ODbL</note>{first}{between}{second}</osm>");
            assert_eq!(read(answer).unwrap(), [r#"n1 {"a":"b"} [2.5,1.5]"#]);
        }
    }
}

#[test]
fn overpass_geometry_stands_in_for_nodes_and_ways() {
    let answer = r#"<osm><meta osm_base="2024-01-01T00:00:00Z"/>
        <way id="1"><bounds minlat="0"/><nd ref="1" lat="0.5" lon="0.5"/><nd ref="2" lat="0.5" lon="1.5"/><tag k="a" v="b"/></way>
        <way id="3"><nd ref="1" lat="0.5" lon="0.5"/><nd ref="9"/><tag k="clipped" v="yes"/></way>
        <relation id="1">
          <member type="node" ref="5" role="label" lat="1" lon="1"/>
          <member type="way" ref="1" role="outer"><nd lat="0.5" lon="0.5"/><nd lat="0.5" lon="1.5"/></member>
          <member type="way" ref="2" role="outer"><nd lat="0.5" lon="1.5"/><nd lat="1.5" lon="1.5"/><nd lat="0.5" lon="0.5"/></member>
          <tag k="type" v="multipolygon"/>
        </relation>
        <area id="3600000001"><tag k="name" v="derived"/></area></osm>"#;
    assert_eq!(
        read(answer).unwrap(),
        [
            r#"w1 {"a":"b"} [[0.5,0.5],[1.5,0.5]]"#,
            r#"r1 {"type":"multipolygon"} [[[[0.5,0.5],[1.5,0.5],[1.5,1.5],[0.5,0.5]]]]"#
        ]
    );
}

#[test]
fn an_answer_that_ends_in_an_error_is_refused() {
    let with = |remark: &str| CAFE.replace("</osm>", &format!("<remark> {remark} </remark></osm>"));
    check_refused(with("runtime error: Query timed out in &quot;print&quot;\nat line 4"), "timed out");
    assert!(read(with("runtime remark: Timeout is 180")).is_ok());
}

#[test]
fn marked_and_declared_encodings_are_read() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let latin1 = |text: &str| text.chars().map(|letter| letter as u8).collect::<Vec<u8>>();
    let marked = format!("\u{feff}<?xml version='1.0' encoding='UTF-8'?>{CAFE}");
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CAFE, u16::to_le_bytes),
        latin1(&format!("<?xml version='1.0' encoding='ISO-8859-1'?>{CAFE}")),
    ] {
        assert!(read(bytes).unwrap()[0].contains("Café"));
    }
    check_refused(latin1(&format!("\n\n{CAFE}")), "is not UTF-8 at line 3");
}

#[test]
fn what_would_be_misread_is_refused_with_its_line() {
    for (element, phrase) in [
        ("<node id='1' lat='50,5' lon='1'/>", r#"line 2: lat="50,5" is not degrees"#),
        ("<node id='1' lat='NaN' lon='1'/>", "is not degrees"),
        ("<node lat='1' lon='1'/>", "<node> has no id"),
        ("<node id='1' timestamp='01/02/2024'/>", "is not a time"),
        ("<node id='1'><tag k='a'/></node>", "<tag> has no v"),
        ("<node id='1'><tag k='a' v='b & c'/></node>", "bad escape"),
        ("<way id='1'><nd ref='1'/><nd/></way>", "way 1 has no ref"),
        ("<action type='create'><node id='1'/></action>", "augmented diff"),
        ("<node id='1'></way>", "line 2"),
    ] {
        check_refused(format!("<osm>\n{element}</osm>"), phrase);
    }
    check_refused(format!("{CAFE}stray"), "text outside <osm>");
    check_refused(r#"{"elements": []}"#, "[out:xml]");
    check_refused("<gpx/>", "is not OpenStreetMap data");
}

#[test]
fn every_cut_is_seen_in_plain_and_in_compressed_files() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(CAFE.as_bytes()).unwrap();
    bzip2.write_all(CAFE.as_bytes()).unwrap();
    for whole in [CAFE.into(), gzip.finish().unwrap(), bzip2.finish().unwrap()] {
        assert_eq!(read(&whole).unwrap().len(), 1);
        for length in 3..whole.len() {
            check_refused(&whole[..length], "is cut short");
        }
    }
}
