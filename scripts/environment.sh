# Sourced by the scripts beside it. Makes .venv if needed, and installs into it when something has changed.

venv="$root/.venv"

is_supported() {
    "$1" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))' >/dev/null 2>&1
}

make_venv() {
    found=""
    # The full paths are for when a version manager's shim is first on PATH and cannot run.
    for python in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11 python \
        /usr/bin/python3 /usr/bin/python3.1[123] /usr/local/bin/python3.1[123] /opt/homebrew/bin/python3.1[123]; do
        is_supported "$python" || continue
        found="$python"
        echo "Making .venv with $("$python" --version)." >&2
        complaint=$("$python" -m venv --clear "$venv" 2>&1) && return
    done
    if [ -n "$found" ]; then
        echo "$found could not make $venv: $complaint" >&2
    else
        echo "EVPark needs Python 3.11, 3.12 or 3.13, and found none. Set PYTHON to its path." >&2
    fi
    exit 1
}

# install NAME PIP_ARGUMENTS...
install() {
    stamp="$venv/installed-$1"
    shift
    if ! is_supported "$venv/bin/python" || [ ! -x "$venv/bin/pip" ]; then
        make_venv
    fi
    wanted="$root $(cat "$root/requirements.txt" "$root/.ci/requirements.txt" "$root/pyproject.toml" | cksum)"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing into .venv. The first time takes a few minutes." >&2
        (cd "$root" && PIP_USE_PEP517=1 "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@" >&2)
        echo "$wanted" >"$stamp"
    fi
    # pip compiles nothing for an editable install, and a dozen processes would each do it again.
    for package in "$root"/*/__init__.py; do
        echo "${package%/*}"
    done | "$venv/bin/python" -m compileall -qq -i - || true
}
