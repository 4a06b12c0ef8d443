# Tests against software that the relay meets in the field: the kernel's serial drivers, under QEMU,
# and Dire Wolf. KERNEL_DEB=FILE uses that Debian kernel package instead of downloading one.

KERNEL := $(BUILD)/kernel
KERNEL_DEB ?= $(KERNEL)/linux-image-*.deb
UNITTEST = FARWIRE=$(abspath $<) PYTHONPATH=tests/e2e python3 -B -m unittest discover -v \
	$(if $(ONLY),-k $(ONLY))

.PHONY: test-uart test-direwolf

test-uart: $(BUILD)/farwire $(KERNEL)/unpacked
	KERNEL=$(KERNEL) $(UNITTEST) -s tests/uart

test-direwolf: $(BUILD)/farwire
	$(UNITTEST) -s tests/direwolf

$(KERNEL)/unpacked:
	@rm -rf $(@D) && mkdir -p $(@D)
	test -e $(KERNEL_DEB) || (cd $(@D) && apt-get download \
		$$(apt-cache depends linux-image-amd64 | sed -n 's/^ *Depends: //p'))
	dpkg-deb --fsys-tarfile $(KERNEL_DEB) | tar -x -C $(@D) --wildcards '*/vmlinuz*' '*/drivers/usb/*'
	@rm -f $(@D)/*.deb && touch $@
