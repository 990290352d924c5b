// Package ebpf assembles and loads the daemon's small BPF programs.
package ebpf

import (
	"encoding/binary"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The kernel's helpers that the programs call.
const (
	HelperCloneRedirect = 13
	HelperRedirect      = 23
)

// Instruction is struct bpf_insn.
type Instruction struct {
	code      uint8
	registers uint8
	// Offset is a field's place, or how many instructions a jump skips.
	Offset    int16
	immediate int32
}

// Op makes an instruction of its code, its destination and source registers, and its constant.
func Op(code, dst, src uint8, immediate int32) Instruction {
	// The destination is the first of two bit fields, whose order follows that of the bytes.
	if bigEndian := binary.NativeEndian.Uint16([]byte{0, 1}) == 1; bigEndian {
		dst, src = src, dst
	}
	return Instruction{code: code, registers: dst | src<<4, immediate: immediate}
}

// Set gives a register a constant.
func Set(register uint8, value int) Instruction {
	return Op(unix.BPF_ALU64|unix.BPF_MOV|unix.BPF_K, register, 0, int32(value))
}

// Copy gives a register the value of another.
func Copy(dst, src uint8) Instruction { return Op(unix.BPF_ALU64|unix.BPF_MOV|unix.BPF_X, dst, src, 0) }

// Call calls a helper with the registers from 1, and leaves its result in register 0.
func Call(helper int32) Instruction { return Op(unix.BPF_JMP|unix.BPF_CALL, 0, 0, helper) }

// Exit returns register 0.
func Exit() Instruction { return Op(unix.BPF_JMP|unix.BPF_EXIT, 0, 0, 0) }

// Redirect is the program `return bpf_redirect(device, flags)`.
func Redirect(device, flags int) []Instruction {
	return []Instruction{Set(1, device), Set(2, flags), Call(HelperRedirect), Exit()}
}

// Load gives a program of one of the types BPF_PROG_TYPE_* to the kernel, and returns its descriptor.
func Load(kind uint32, program []Instruction) (int, error) {
	// The kernel wants a string here, though our helpers ask for no particular licence.
	license := []byte{0}
	var pinner runtime.Pinner
	defer pinner.Unpin()
	address := func(p unsafe.Pointer) uint64 {
		pinner.Pin(p)
		return uint64(uintptr(p))
	}
	attr := struct {
		kind, length     uint32
		program, license uint64
	}{kind, uint32(len(program)), address(unsafe.Pointer(&program[0])), address(unsafe.Pointer(&license[0]))}
	for {
		// The verifier gives up when a signal comes, as Go's own often do.
		switch fd, _, errno := unix.Syscall(unix.SYS_BPF, unix.BPF_PROG_LOAD, uintptr(unsafe.Pointer(&attr)), unsafe.Sizeof(attr)); errno {
		case 0:
			return int(fd), nil
		case unix.EAGAIN, unix.EINTR:
		default:
			return 0, errno
		}
	}
}
