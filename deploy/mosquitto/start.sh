#!/bin/sh
# Runs Mosquitto with dynamic security for EVPark. The first run makes the server's account, `evpark`, with
# the password in MQTT_PASSWORD. The other variables are listed in docs/devices.md.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
data=${MOSQUITTO_DATA:-/mosquitto/data}
tls=${MOSQUITTO_TLS:-$here/tls}
accounts=$data/dynamic-security.json
plugin=${MOSQUITTO_PLUGIN:-$(find /usr/lib /usr/lib64 /usr/local/lib /opt/homebrew/lib -maxdepth 2 \
    -name mosquitto_dynamic_security.so 2>/dev/null | head -n 1)}
: "${plugin:?Set MOSQUITTO_PLUGIN to the path of mosquitto_dynamic_security.so}"

umask 077
mkdir -p "$data"
if [ ! -f "$accounts" ]; then
    rm -f "$accounts.new"
    mosquitto_ctrl dynsec init "$accounts.new" evpark "${MQTT_PASSWORD:?}" >/dev/null
    # That account may manage others and read everything. It must also set the lights.
    lights='{"acltype": "publishClientSend", "topic": "evpark/v1/+/lights", "allow": true},'
    sed "s|\"acls\":[[:space:]]*\\[|&$lights|" "$accounts.new" >"$accounts.ready"
    mv "$accounts.ready" "$accounts"
    rm "$accounts.new"
fi

{
    cat "$here/mosquitto.conf"
    echo "persistence_location $data/"
    echo "plugin $plugin"
    echo "plugin_opt_config_file $accounts"
    [ -z "${MOSQUITTO_USER:-}" ] || echo "user $MOSQUITTO_USER"
    echo "listener ${MOSQUITTO_SERVER_LISTENER:-1883}"
    if [ -f "$tls/fullchain.pem" ]; then
        # Copied, because Mosquitto gives up root before it reads them.
        cp "$tls/fullchain.pem" "$tls/privkey.pem" "$data/"
        echo "listener ${MOSQUITTO_NODE_LISTENER:-8883}"
        echo "certfile $data/fullchain.pem"
        echo "keyfile $data/privkey.pem"
        # Otherwise a node could end another's session by taking its client id.
        echo "use_username_as_clientid true"
    else
        echo "There is no $tls/fullchain.pem, so the port for nodes stays closed." >&2
    fi
} >"$data/mosquitto.conf"

[ "$(id -u)" != 0 ] || chown -R "${MOSQUITTO_USER:-mosquitto}" "$data"
exec mosquitto -c "$data/mosquitto.conf"
