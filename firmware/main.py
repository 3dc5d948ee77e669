try:
    import umachine

    umachine.WDT(timeout=20000)
    if umachine.reset_cause() != 4:  # deep sleep
        heap = __import__("gridhead_guard").check()
    from gridhead.runner import run

    run()
except KeyboardInterrupt:
    raise
except BaseException as error:
    try:
        __import__("gridhead_guard").back_off(error)
    except Exception:
        print("# error:", repr(error))
        __import__("time").sleep(10)
        umachine.deepsleep(600000)
