def test_only_the_first_process_says_that_it_saved(cli, trials, monkeypatch):
    trials.save("data")
    command = ("train", "data", "--decoder", "linear", "--target", "label", "--no-score", "--out", "out")
    assert cli(*command)[1].count("Saved in") == 1
    monkeypatch.setenv("SLURM_PROCID", "1")
    status, printed = cli(*command)
    assert status == 0 and "Saved in" not in printed
