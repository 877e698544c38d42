from afsep.training.steps import step_folder


def test_a_step_is_used_again_only_while_its_inputs_and_its_behaviour_stay(tmp_path):
    first = step_folder(tmp_path, "fit", {"steps": 5}, [1.0, 2.0])
    assert step_folder(tmp_path, "fit", {"steps": 5}, [1.0, 2.000001]) == first
    others = [
        step_folder(tmp_path, "fit", {"steps": 6}, [1.0, 2.0]),
        step_folder(tmp_path, "fit", {"steps": 5}, [1.0, 2.1]),
        step_folder(tmp_path, "fit", {"steps": 5}, [1.0]),
    ]
    assert len({first, *others}) == 4
    assert step_folder(tmp_path, "fit", {"steps": 5}, [1.0, 2.0]) == first
