# A Debian machine with every server and tool that the tests use. It also stands in for the image of HAProxy.
FROM quadrat-test/debian AS services
RUN echo force-unsafe-io >/etc/dpkg/dpkg.cfg.d/fast && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        bash-completion curl fish haproxy nftables postgresql postgresql-postgis systemd zsh \
    && apt-get clean
COPY boot /usr/local/sbin/

FROM services AS postgis
ENV PGDATA=/var/lib/postgresql/data
RUN install --directory --owner postgres --mode 700 $PGDATA
COPY postgis /usr/local/sbin/
USER postgres
STOPSIGNAL SIGINT
CMD ["/usr/local/sbin/postgis"]
