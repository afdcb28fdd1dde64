#!/usr/bin/env bash
# Joins Tocsin's emergencies with the free beds of a partner agency, which rdflib-endpoint serves.
# It needs tocsin, rdflib-endpoint and uvicorn on PATH (the dev extra has them), and curl.
set -euo pipefail
cd "$(dirname "$0")/.."

port="${PORT:-7913}"
partner="http://127.0.0.1:${PARTNER_PORT:-7912}/"
export TOCSIN_URL="http://127.0.0.1:$port"
work="$(mktemp -d)"
trap 'kill $(jobs -p) 2>/dev/null; wait; rm -rf "$work"' EXIT

rdflib-endpoint serve --host 127.0.0.1 --port "${PARTNER_PORT:-7912}" examples/hospitals.ttl >"$work/partner.log" 2>&1 &
tocsin serve --data "$work/data" --port "$port" --allow-service "$partner" >"$work/tocsin.log" 2>&1 &
for url in "$partner?query=ASK%7B%7D" "$TOCSIN_URL/health"; do
    curl --silent --fail --output /dev/null --retry 90 --retry-delay 1 --retry-connrefused "$url" ||
        { cat "$work"/*.log >&2; exit 1; }
done

tocsin query 'INSERT DATA {
    <urn:example:fire> a ecu:Emergencia ; ecu:tieneCategoria ecu:incendio .
    <urn:example:fall> a ecu:Emergencia ; ecu:tieneCategoria ecu:personaherida . }'
sed "s|http://127.0.0.1:7912/|$partner|" queries/free-beds-at-partner.rq | tocsin query -
