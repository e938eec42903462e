//! Real servers that encrypt, restart, lag and are restored.

use super::{bin, cache_status, logged, metric, server_with_bins, serving_bins, state, until};
use crate::harness::{Extract, Server, error_line, quadrat, run};

#[needs(tools)]
#[test]
fn a_read_only_role_works_over_tls_and_through_restarts_and_its_password_stays_secret() {
    let server = server_with_bins();
    server.sql(
        "CREATE ROLE reader LOGIN PASSWORD 'hunter2'; ALTER ROLE reader SET default_transaction_read_only = on;
        GRANT USAGE ON SCHEMA quadrat TO reader; GRANT SELECT ON ALL TABLES IN SCHEMA quadrat, public TO reader",
    );
    let trusting = format!("sslmode=verify-full&sslrootcert={}", server.file("server.crt").display());
    let url = |user_and_host, options: &str| format!("{}?{options}", server.url_for(user_and_host));
    for refused in [
        url("reader:hunter2@localhost", "sslmode=disable"),
        url("reader:hunter2@localhost", "sslmode=verify-full"),
        url("reader:hunter2@127.0.0.1", &trusting),
        url("reader:hunter22@localhost", &trusting),
    ] {
        let line = error_line(serving_bins(&refused).args(["--listen", "127.0.0.1:0"]));
        assert!(!line.contains("hunter2"), "{line}");
    }
    assert_eq!(
        state(&Server::spawn(&mut serving_bins(&url("reader:hunter2@localhost", "sslmode=require"))), 1),
        0
    );

    let mut command =
        serving_bins(&url("reader:hunter2@localhost", &format!("{trusting}&sslpassword=hunter2")));
    let (node, log) =
        logged(command.env("QUADRAT_LOG", "trace").env("QUADRAT_CLUSTER_SECRET", "hunter2-too"));
    std::thread::scope(|scope| {
        let node = &node;
        (1..9).for_each(|id| _ = scope.spawn(move || state(node, id)));
    });
    // The pool is now full of dead connections.
    server.stop();
    server.start();
    assert!((10..20).all(|id| state(&node, id) == 0));

    server.stop();
    let miss = node.get(&bin(30));
    assert_eq!((miss.status, miss.header("retry-after")), (503, "1"));
    until("quadrat; hit; detail=stale", || cache_status(&node, &bin(1)));
    server.start();
    assert_eq!(state(&node, 30), 0);
    assert!(log().contains("cannot reach") && !log().contains("hunter2") && !miss.text().contains("hunter2"));
}

#[needs(tools)]
#[test]
fn verify_ca_carries_an_import_notifications_and_reads_through_a_restart() {
    let server = server_with_bins();
    let url =
        format!("{}?sslmode=verify-ca&sslrootcert={}", server.url(), server.file("server.crt").display());
    let nodes: String = (1..=3000).map(|id| format!("n{id} Tamenity=cafe,name=Number{id} x1 y1\n")).collect();
    run(quadrat().args(["import", "--database-url", &url]).arg(Extract::new("one", &nodes).as_ref()));
    let node = Server::spawn(serving_bins(&url).args(["--cache-size", "0"]));
    let listeners =
        "SELECT ssl FROM pg_stat_activity JOIN pg_stat_ssl USING (pid) WHERE query LIKE 'LISTEN%'";
    until("t", || server.sql(listeners));
    server.stop();
    server.start();
    assert_eq!(node.features("/collections/pois/items?limit=3000").len(), 3000);
}

#[needs(tools)]
#[test]
fn a_lagging_replica_does_not_take_the_cache_back_but_a_restored_database_does() {
    let primary = server_with_bins();
    let (replica, backup) = (primary.copy(true), primary.copy(false));
    replica.start();
    let on_replica = Server::spawn(&mut serving_bins(&replica.url()));
    assert_eq!(state(&on_replica, 1), 0);
    primary.sql("UPDATE bins SET state = 1");
    until(1, || state(&on_replica, 1));
    drop(on_replica);
    replica.stop();

    let (node, log) = logged(&mut serving_bins(&primary.url()));
    primary.sql("UPDATE bins SET state = 2");
    until(2, || state(&node, 1));
    until("quadrat; hit", || cache_status(&node, &bin(1)));

    // The node's address now leads to the replica, which has not seen the last change.
    primary.stop();
    replica.start_in_place_of(&primary);
    until(true, || node.get(&bin(2)).status == 200);
    until(true, || log().contains("is behind"));
    let parcels = metric(&node, "cache_parcels");
    for _ in 0..3 {
        assert_eq!((state(&node, 2), &*cache_status(&node, &bin(2))), (1, "quadrat; fwd=bypass"));
    }
    until("quadrat; hit; detail=stale", || cache_status(&node, &bin(1)));
    assert_eq!((state(&node, 1), metric(&node, "cache_parcels")), (2, parcels));

    replica.stop();
    backup.start_in_place_of(&primary);
    until(0, || state(&node, 1));
    until("quadrat; hit", || cache_status(&node, &bin(1)));
}
