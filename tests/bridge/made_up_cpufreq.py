"""A folder laid out like Linux's cpufreq, so that no test goes near the real one."""


def made_up_cpufreq(root):
    for name, governor, speed in [
        ("policy0", "ondemand", "<unsupported>"),
        ("policy4", "userspace", "1000000"),
    ]:
        folder = root / name
        folder.mkdir(parents=True)
        for file, text in {
            "available_governors": "ondemand userspace performance",
            "available_frequencies": "1800000 1500000 1000000 600000 ",
            "min_freq": "600000",
            "max_freq": "1500000",
            "governor": governor,
            "setspeed": speed,
        }.items():
            (folder / f"scaling_{file}").write_text(text + "\n")
        (folder / "scaling_cur_freq").symlink_to("scaling_setspeed")
    return root


def setting(root, policy, name):
    return (root / f"policy{policy}/scaling_{name}").read_text().strip()


def is_restored(root):
    found = setting(root, 0, "governor"), setting(root, 4, "governor"), setting(root, 4, "setspeed")
    return found == ("ondemand", "userspace", "1000000")
