package cubby

import (
	"fmt"

	"cubby.local/sdk/internal/sys"
)

// LogDebug adds a line to the run's log, formatted as by [fmt.Sprintf].
func LogDebug(format string, args ...any) { host().Log(sys.Debug, fmt.Sprintf(format, args...)) }

// LogInfo adds a line to the run's log, formatted as by [fmt.Sprintf].
func LogInfo(format string, args ...any) { host().Log(sys.Info, fmt.Sprintf(format, args...)) }

// LogWarn adds a line to the run's log, formatted as by [fmt.Sprintf].
func LogWarn(format string, args ...any) { host().Log(sys.Warn, fmt.Sprintf(format, args...)) }

// LogError adds a line to the run's log, formatted as by [fmt.Sprintf].
func LogError(format string, args ...any) { host().Log(sys.Error, fmt.Sprintf(format, args...)) }

// Emit sends an event of the guest's own to whoever follows the run.
func Emit(name string, data any) error {
	text, err := encode("the event", data)
	if err == nil {
		host().Emit(name, text)
	}
	return err
}
