def test_paper_writes_two_tables_and_four_figures(cli, tmp_path):
    out = cli("paper", "--effort", 0.002, "--workers", 1).out
    assert "-1.5656 (-1.5655)" in out
    assert "| 4096 | 8,267 |  | 64 | -0." in out.partition("The conjecture")[2]
    assert (tmp_path / "paper" / "tables.md").read_text() in out
    assert [len(list((tmp_path / "paper").glob(f"figure*.{kind}"))) for kind in ("png", "pdf")] == [4, 4]
