//! Extracts from servers that hang up, redirect, or lie behind a proxy.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::sync::mpsc;

use super::site::{Conduct, Folder, direct, serve, serve_with};
use super::stored::served;
use crate::harness::{Database, error_line, run};

const CAFE: &str = "n1 v1 Tamenity=cafe x1 y1";
const BANK: &str = "n1 v1 Tamenity=bank x1 y1";

fn import(database: &Database, url: String) -> Command {
    let mut command = direct(database.command("import"));
    command.arg("--region=town").arg(url);
    command
}

fn checksum(file: &Path) -> String {
    run(Command::new("md5sum").arg(file.file_name().unwrap()).current_dir(file.parent().unwrap()))
}

#[needs(tools)]
#[test]
fn a_download_that_drops_goes_on_where_it_broke_off() {
    let (database, folder) = (Database::new(), Folder::new());
    let extract = folder.osm("town.osm.pbf", CAFE);
    folder.write("town.osm.pbf.md5", checksum(&extract));
    let mut mishaps = [Conduct::Cut, Conduct::Status(503), Conduct::Cut].into_iter();
    let (log, starts) = mpsc::channel();
    let site = serve_with(folder.path(), move |request| {
        _ = log.send(request.from);
        mishaps.next().unwrap_or(Conduct::Answer)
    });
    run(&mut import(&database, format!("{site}/town.osm.pbf")));
    assert_eq!(served(&database), "n1 amenity.cafe");
    let length = std::fs::read(extract).unwrap().len();
    let half = length / 2;
    let expected = [None, Some(half), Some(half), Some(half + (length - half) / 2), None];
    assert_eq!(Vec::from_iter(starts.try_iter()), expected);
}

#[needs(tools)]
#[test]
fn a_file_that_is_replaced_during_its_download_is_not_spliced() {
    let (database, folder) = (Database::new(), Folder::new());
    let padded =
        |opl: &str| format!("{opl}\n{}", String::from_iter((2..50).map(|id| format!("n{id} x0 y0\n"))));
    let (old, new) = (folder.osm("town.osm", &padded(CAFE)), folder.osm("new.osm", &padded(BANK)));
    let site = serve_with(folder.path(), move |request| match request.from {
        None if request.path == "/town.osm" => Conduct::Cut,
        None => Conduct::Answer,
        Some(_) => std::fs::copy(&new, &old).map(|_| Conduct::Answer).unwrap(),
    });
    run(&mut import(&database, format!("{site}/town.osm")));
    assert_eq!(served(&database), "n1 amenity.bank");
}

#[needs(tools)]
#[test]
fn the_checksum_is_that_of_the_file_which_a_redirect_led_to() {
    let (database, folder) = (Database::new(), Folder::new());
    let (yesterday, today) = (folder.osm("town-01.osm.pbf", CAFE), folder.osm("town-02.osm.pbf", BANK));
    let site = serve_with(folder.path(), |request| match &*request.path {
        "/town-latest.osm.pbf" => Conduct::Redirect("town-02.osm.pbf".into()),
        _ => Conduct::Answer,
    });
    let latest = || import(&database, format!("{site}/town-latest.osm.pbf"));
    // Failing one beside the dated file, that of the link counts, unless it is plainly another day's.
    folder.write("town-latest.osm.pbf.md5", checksum(&yesterday));
    run(&mut latest());
    folder.write("town-latest.osm.pbf.md5", checksum(&yesterday).replace("town-01", "town-latest"));
    assert!(error_line(&mut latest()).contains("town-latest.osm.pbf.md5"));

    folder.write("town-02.osm.pbf.md5", checksum(&today));
    run(&mut latest());
    folder.osm("town-02.osm.pbf", CAFE);
    assert!(error_line(&mut latest()).contains("town-02.osm.pbf.md5"));
    assert_eq!(served(&database), "n1 amenity.bank");
}

/// A proxy on loopback that leads every tunnel to one server, once `greet` has agreed to it.
fn tunnel_to(site: &str, greet: fn(&TcpStream) -> io::Result<()>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, site) = (listener.local_addr().unwrap(), site.replace("http://", ""));
    let relay = move |client: TcpStream| {
        greet(&client)?;
        let server = TcpStream::connect(&site)?;
        std::thread::scope(|scope| {
            scope.spawn(|| io::copy(&mut &client, &mut &server));
            _ = io::copy(&mut &server, &mut &client);
            client.shutdown(Shutdown::Both)
        })
    };
    std::thread::spawn(move || listener.incoming().for_each(|client| _ = client.and_then(&relay)));
    address.to_string()
}

fn greet_http(mut client: &TcpStream) -> io::Result<()> {
    BufReader::new(client).lines().map_while(Result::ok).find(String::is_empty);
    client.write_all(b"HTTP/1.1 200 OK\r\n\r\n")
}

/// Without a password, and for an IPv4 address.
fn greet_socks5(mut client: &TcpStream) -> io::Result<()> {
    let mut greeting = [0; 2];
    client.read_exact(&mut greeting)?;
    client.read_exact(&mut vec![0; greeting[1].into()])?;
    client.write_all(&[5, 0])?;
    client.read_exact(&mut [0; 10])?;
    client.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0])
}

#[needs(tools)]
#[test]
fn a_download_goes_through_the_proxy_that_the_environment_names_for_it() {
    let (database, near, far) = (Database::new(), Folder::new(), Folder::new());
    near.osm("town.osm.pbf", CAFE);
    far.osm("town.osm.pbf", BANK);
    let (site, behind_proxy) = (serve(near.path()), serve(far.path()));
    let http = &*format!("http://{}", tunnel_to(&behind_proxy, greet_http));
    let socks = &*format!("socks5://{}", tunnel_to(&behind_proxy, greet_socks5));
    for (environment, expected) in [
        (&[("http_proxy", http)][..], "n1 amenity.bank"),
        (&[("HTTPS_PROXY", http)], "n1 amenity.cafe"),
        (&[("ALL_PROXY", socks)], "n1 amenity.bank"),
        (&[("ALL_PROXY", socks), ("NO_PROXY", "a.test, 127.0.0.0/8")], "n1 amenity.cafe"),
    ] {
        let mut command = import(&database, format!("{site}/town.osm.pbf"));
        for name in ["http_proxy", "all_proxy", "no_proxy"] {
            command.env_remove(name).env_remove(name.to_uppercase());
        }
        run(command.envs(environment.iter().copied()));
        assert_eq!(served(&database), expected, "{environment:?}");
    }
}
