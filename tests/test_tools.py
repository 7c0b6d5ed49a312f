from tests import tools


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return str(path)


def test_a_program_on_path_is_used_and_nothing_is_installed(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    script(tmp_path / "kcat", "exit 1")
    working = script(tmp_path / "kafkacat", "exit 0")
    assert tools.main(["kcat"], tmp_path / "home") == 0
    assert tools.find("kcat", tmp_path / "home") == working
    assert not (tmp_path / "home").exists()


def test_with_no_package_manager_it_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert tools.main(["promtool"], tmp_path / "home") == 1
    said = capsys.readouterr().err
    assert "there is no apt-get" in said
    assert "apt-get install --no-install-recommends prometheus" in said
    assert "brew install prometheus" in said
